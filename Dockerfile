# The base needs python3 (3.11 or later) with venv. The pinned versions are tested on 3.11.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# Dependencies come first, so that a change of code does not download them again.
COPY requirements.txt ./
RUN python3 -m venv /opt/rarewatch \
    && /opt/rarewatch/bin/pip install --no-deps --only-binary :all: -r requirements.txt
COPY pyproject.toml README.md ./
COPY charts charts
COPY service service
RUN /opt/rarewatch/bin/pip install --no-deps . \
    && /opt/rarewatch/bin/pip check \
    && /opt/rarewatch/bin/pip uninstall --yes pip setuptools

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Rarewatch" \
      org.opencontainers.image.description="Control charts for rare defects"
COPY --from=build /opt/rarewatch /opt/rarewatch
# Group 0 may write too, for platforms that choose the user themselves.
RUN install -d -o 10001 -g 0 -m 0770 /var/lib/rarewatch
# The matrices are small: a thread for each of a node's cores would only spin.
ENV PATH=/opt/rarewatch/bin:/usr/local/bin:/usr/bin:/bin \
    PYTHONDONTWRITEBYTECODE=1 PYTHONUNBUFFERED=1 OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /var/lib/rarewatch
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9464); c.request('GET', '/-/healthy'); assert c.getresponse().status == 200"]
ENTRYPOINT ["rarewatch"]
CMD ["run", "-c", "/etc/rarewatch"]
