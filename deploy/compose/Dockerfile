# From the top of the checkout: docker build --file deploy/compose/Dockerfile --tag bearing-monitor .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY monitor monitor
RUN python -m venv /opt/bearing-monitor \
    && /opt/bearing-monitor/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin bearing-monitor \
    && install --directory --owner bearing-monitor --group bearing-monitor /var/lib/bearing-monitor
COPY --from=build /opt/bearing-monitor /opt/bearing-monitor
ENV PATH=/opt/bearing-monitor/bin:$PATH
USER 10001:10001
WORKDIR /var/lib/bearing-monitor
VOLUME /var/lib/bearing-monitor
EXPOSE 8080
COPY deploy/compose/healthcheck.py /usr/local/share/
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "/usr/local/share/healthcheck.py"]
ENTRYPOINT ["bearing-monitor"]
CMD ["run", "--config", "/etc/bearing-monitor/monitor.yaml"]
