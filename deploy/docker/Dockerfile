# Build from the repository's root:  docker build -f deploy/docker/Dockerfile -t fieldproc .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY fieldproc fieldproc
COPY simulators simulators
RUN python -m venv /opt/fieldproc && /opt/fieldproc/bin/pip install --no-cache-dir .

FROM python:3.11-slim
COPY --from=build /opt/fieldproc /opt/fieldproc
RUN useradd --system --uid 10001 fieldproc && install -d -o fieldproc -m 700 /data /keys /cache
# Kernels are compiled at the first start, for the processor that runs them.
ENV PATH=/opt/fieldproc/bin:$PATH FIELDPROC_CACHE=/cache
USER fieldproc
WORKDIR /data
EXPOSE 7461 7462
ENTRYPOINT ["fieldproc"]
CMD ["serve", "--store", "/data/site.db", "--intake", "tcp://*:7461", "--publish", "tcp://*:7462", "--keys", "/keys"]
