// A stream's observations beside their limits, for the picture and for the download.

/** One side's limit at each observation. Those from before the present baseline have none. */
export function limitLine(stream, side) {
  const limit = stream.observation_limits?.[side] ?? null;
  return stream.indices.map((index, at) => {
    if (index <= stream.learned_from) return null;
    return Array.isArray(limit) ? limit[at] : limit;
  });
}

/** The positions of the observations beyond a limit, less those that the charts passed over. */
export function beyondLimits(stream) {
  const [lower, upper] = [limitLine(stream, "lower"), limitLine(stream, "upper")];
  const skipped = new Set(stream.skipped);
  return stream.values.flatMap((value, at) => {
    const side =
      (lower[at] != null && value < lower[at] && "lower") ||
      (upper[at] != null && value > upper[at] && "upper");
    if (!side || skipped.has(stream.indices[at])) return [];
    return [{ at, direction: side === stream.observation_limits.worse ? "worse" : "better" }];
  });
}
