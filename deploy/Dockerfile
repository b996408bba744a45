# From the top of the repository: docker build -f deploy/Dockerfile -t spanwatch .
FROM python:3.11.13-bookworm AS build
COPY . /source
RUN python -m venv /opt/spanwatch \
    && /opt/spanwatch/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11.13-slim-bookworm
RUN useradd --system --uid 10001 --no-create-home spanwatch \
    && install -d -o spanwatch /var/lib/spanwatch
COPY --from=build /opt/spanwatch /opt/spanwatch
ENV PATH=/opt/spanwatch/bin:$PATH
USER 10001
VOLUME /var/lib/spanwatch
HEALTHCHECK --start-period=2m CMD ["python", "-c", \
    "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz', timeout=10)"]
ENTRYPOINT ["spanwatch"]
CMD ["run", "/etc/spanwatch/site.toml"]
