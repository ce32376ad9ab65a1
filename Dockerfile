FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md requirements.lock ./
COPY service service
COPY simulators simulators
RUN python -m venv /opt/wheeltap \
    && /opt/wheeltap/bin/pip install --no-cache-dir --constraint requirements.lock . \
    && /opt/wheeltap/bin/pip uninstall --yes pip setuptools

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /var/lib/wheeltap --create-home --skel /dev/null wheeltap
COPY --from=build /opt/wheeltap /opt/wheeltap
ENV PATH=/opt/wheeltap/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    WHEELTAP_DATA_DIR=/var/lib/wheeltap \
    WHEELTAP_HOST=0.0.0.0 \
    WHEELTAP_PORT=8080
USER 10001:10001
WORKDIR /var/lib/wheeltap
VOLUME /var/lib/wheeltap
EXPOSE 8080 9400
COPY deploy/healthcheck.py /opt/wheeltap/healthcheck.py
HEALTHCHECK --interval=10s --timeout=8s --start-period=2m \
    CMD ["python", "/opt/wheeltap/healthcheck.py"]
ENTRYPOINT ["wheeltap"]
CMD ["serve"]
