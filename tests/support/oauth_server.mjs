// oauth2-mock-server, made to check the client's secret.
// The client `brief` gets tokens that last four seconds, and `stranger` ones for another audience.
import { pathToFileURL } from "node:url";

const [folder, port, secret] = process.argv.slice(2);
const library = pathToFileURL(`${folder}/node_modules/oauth2-mock-server/dist/index.mjs`);
const { OAuth2Server } = await import(library);

function login(request) {
  const encoded = (request.headers.authorization ?? "").replace("Basic ", "");
  const parts = Buffer.from(encoded, "base64").toString().split(":");
  const [id, given] = parts.map((part) => decodeURIComponent(part.replaceAll("+", " ")));
  return { id, valid: given === secret, life: id === "brief" ? 4 : 3600 };
}

const server = new OAuth2Server();
await server.issuer.keys.generate("RS256");
server.issuer.url = `http://127.0.0.1:${port}`;
server.service.on("beforeTokenSigning", ({ payload }, request) => {
  const { id, life } = login(request);
  payload.aud = id === "stranger" ? "elsewhere" : "kafka";
  payload.exp = Math.ceil(Date.now() / 1000) + life;
});
server.service.on("beforeResponse", (response, request) => {
  const { valid, life } = login(request);
  response.body.expires_in = life;
  if (!valid) Object.assign(response, { statusCode: 401, body: { error: "invalid_client" } });
});
await server.start(Number(port), "127.0.0.1");
