ARG PYTHON=python:3.11-slim-bookworm

FROM ${PYTHON} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# The tools that generate the gRPC code stay in this stage.
COPY requirements/ requirements/
RUN python -m venv /opt/build \
    && /opt/build/bin/pip install --requirement requirements/run.txt
COPY . .
# test.txt pins all that run.txt does, and the tracing extra too. Nothing is installed for being in it.
RUN /opt/build/bin/pip wheel --no-deps --no-build-isolation --wheel-dir dist . \
    && python -m venv --without-pip /opt/pcf \
    && /opt/build/bin/pip --python /opt/pcf/bin/python install \
        --constraint requirements/test.txt "$(echo dist/*.whl)[tracing]"

FROM ${PYTHON}
COPY --from=build /opt/pcf /opt/pcf
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/pcf pcf \
    && install -d -o pcf -g pcf -m 700 /var/lib/pcf
ENV PATH=/opt/pcf/bin:${PATH}
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
# The default database, pcf.db, is made here.
WORKDIR /var/lib/pcf
EXPOSE 7777 9090
ENTRYPOINT ["pcf"]
CMD ["serve", "--sbi=0.0.0.0:7777", "--ops=0.0.0.0:9090"]
