# From the root of the checkout: docker build -f deploy/Dockerfile -t loadshare:0.2.0 .
FROM python:3.11-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/loadshare \
    && /opt/loadshare/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

FROM python:3.11-slim-bookworm
COPY --from=build /opt/loadshare /opt/loadshare
# A new named volume takes the owner of the directory that it covers.
RUN useradd --uid 10001 --no-create-home --home-dir /tmp --shell /usr/sbin/nologin loadshare \
    && install -d -o loadshare -g loadshare /data /station
ENV PATH=/opt/loadshare/bin:$PATH
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["loadshare"]
CMD ["--help"]
