ARG PYTHON_IMAGE=python:3.11-slim

FROM ${PYTHON_IMAGE} AS build
WORKDIR /source
RUN python -m venv --without-pip /opt/medianmesh
ENV INSTALL="python -m pip --python /opt/medianmesh/bin/python install --no-cache-dir --no-compile"
# The dependencies get a layer of their own, which a change to the code leaves as it is.
COPY pyproject.toml .
RUN python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
print(*p['dependencies'], *p['optional-dependencies']['mqtt'], sep='\n')" > /requirements.txt \
    && $INSTALL -r /requirements.txt \
    && find /opt/medianmesh -type d -name tests -not -path "*/numpy/*" -prune -exec rm -r {} +

FROM build AS project
COPY . .
RUN $INSTALL --no-deps --prefix /project .

FROM ${PYTHON_IMAGE}
COPY --from=build /opt/medianmesh /opt/medianmesh
COPY --from=project /project /opt/medianmesh
ENV PATH=/opt/medianmesh/bin:$PATH MEDIANMESH_PULSE=/dev/shm/pulse
# The containers are read-only, so cache the bytecode now, and only of what the roles import.
RUN for role in agent coordinator feed plant monitor; do medianmesh $role --help > /dev/null || exit; done \
    && python -c "import medianmesh.deploy.first_start, medianmesh.deploy.health" \
    && python -c "import medianmesh.dashboard.app, medianmesh.dashboard.server" \
    && install -d -o 10001 -g 10001 /state
USER 10001:10001
ENTRYPOINT ["medianmesh"]
CMD ["--help"]
