FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -tags timetzdata -ldflags "-s -w -X main.version=$VERSION" -o /cpmon ./cmd/cpmon

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /cpmon /cpmon
USER 65532:65532
EXPOSE 9464
ENTRYPOINT ["/cpmon"]
CMD ["run", "-c", "/etc/cpmon/config.toml"]
