# BASE is any image of Debian 12 or 13. It is used only to build.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /source
COPY scripts/install-dependencies scripts/
RUN scripts/install-dependencies build certificates
COPY . .
RUN cmake -S . -B build -G Ninja -DKALMAND_TESTS=OFF -DKALMAND_UNITY=ON \
  && cmake --build build --parallel "$(nproc)" --target kalmand kalmanctl \
  && deploy/container/assemble-root /image build/kalmand build/kalmanctl

# The two programs and the libraries that they load, with no shell.
FROM scratch
COPY --from=build /image /
COPY --from=build --chown=10001:10001 /image/var/lib/kalmand /var/lib/kalmand
# Beyond loopback, the server starts only with KALMAND_TOKENS, KALMAND_TLS_CLIENT_CA or
# KALMAND_ALLOW_ANONYMOUS. [::] is every address of IPv4 and IPv6, or of IPv4 if there is no IPv6.
ENV PATH=/usr/bin \
    KALMAND_STORE=/var/lib/kalmand \
    KALMAND_LISTEN=[::]:50051 \
    KALMAND_HTTP=[::]:9464
USER 10001:10001
VOLUME /var/lib/kalmand
EXPOSE 50051 9464
HEALTHCHECK --interval=10s --timeout=6s --start-period=30s CMD ["kalmanctl", "health"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["kalmand"]
