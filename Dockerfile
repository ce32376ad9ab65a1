FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md requirements.lock ./
COPY service service
COPY simulators simulators
# No bytecode yet: the next step writes it for the modules that are used, which are few of them.
RUN python -m venv /opt/wheeltap \
    && /opt/wheeltap/bin/pip install --no-cache-dir --no-compile --constraint requirements.lock . \
    && /opt/wheeltap/bin/pip uninstall --yes pip setuptools \
    && find /opt/wheeltap/lib -type d -name tests -prune -exec rm -r {} +
COPY deploy/compile_loops.py ./
# Code for a generic processor is valid on whichever machine runs the image.
RUN NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/wheeltap/compiled \
    /opt/wheeltap/bin/python compile_loops.py \
    && chmod -R a+rX /opt/wheeltap/compiled

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /var/lib/wheeltap --create-home --skel /dev/null wheeltap
COPY --from=build /opt/wheeltap /opt/wheeltap
COPY deploy/entrypoint deploy/healthcheck.py /opt/wheeltap/
ENV PATH=/opt/wheeltap/bin:$PATH \
    NUMBA_CACHE_DIR=/tmp/numba \
    NUMBA_CPU_NAME=generic \
    WHEELTAP_DATA_DIR=/var/lib/wheeltap \
    WHEELTAP_HOST=0.0.0.0 \
    WHEELTAP_PORT=8080
USER 10001:10001
WORKDIR /var/lib/wheeltap
VOLUME /var/lib/wheeltap
EXPOSE 8080 9400
HEALTHCHECK --interval=10s --timeout=8s --start-period=2m \
    CMD ["python", "/opt/wheeltap/healthcheck.py"]
ENTRYPOINT ["/opt/wheeltap/entrypoint"]
CMD ["serve"]
