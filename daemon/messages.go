package daemon

import (
	"context"
	"strings"

	"github.com/cpmon/cpmon/internal/ingest/decode"
	"github.com/cpmon/cpmon/internal/ingest/registry"
)

// SchemaRegistry is a server with Confluent's API, which holds the schemas of
// Avro and Protobuf messages. While it cannot be reached, a message with a schema
// that has not been fetched holds its partition back.
type SchemaRegistry struct {
	URL Secret
	// Username and Password are for basic authentication, and Token is a bearer token.
	Username string
	Password Secret
	Token    Secret
	TLS      *TLS
}

func (p *problems) schemaRegistry(r *SchemaRegistry) {
	if r == nil {
		return
	}
	p.httpURL("schema_registry.url", string(r.URL), "http://127.0.0.1:8081")
	p.require(r.Password == "" || r.Username != "", "schema_registry.username", "is required with a password")
	p.require(r.Token == "" || r.Username == "", "schema_registry.token", "cannot be given together with username")
	p.require(!strings.ContainsAny(string(r.Token), "\r\n"), "schema_registry.token", "holds a line break")
	p.tls("schema_registry.tls", r.TLS)
}

func (d *Daemon) connectRegistry() error {
	r := d.config.SchemaRegistry
	if r == nil {
		return nil
	}
	encryption, err := r.TLS.load()
	if err != nil {
		return err
	}
	d.registry, err = registry.New(registry.Options{
		URL: strings.TrimRight(string(r.URL), "/"), Username: r.Username, Password: string(r.Password), Token: string(r.Token),
		TLS: encryption, Settings: decode.Settings(d.config.Messages),
	})
	return err
}

func (d *Daemon) decoderOptions() decode.Options {
	limits := d.config.Limits
	options := decode.Options{
		Settings:        decode.Settings(d.config.Messages),
		MaxMessageBytes: limits.MaxMessageBytes, MaxDepth: limits.MaxJSONDepth, MaxNameBytes: limits.MaxNameBytes,
	}
	if d.registry != nil {
		options.Schemas = d.registry
	}
	return options
}

// awaitSchema fetches the schema that the partition's next message lacks, if it does.
func (p *partition) awaitSchema(ctx context.Context) error {
	if p.missingSchema == 0 {
		return nil
	}
	err := p.daemon.registry.Load(ctx, p.missingSchema)
	if err == nil {
		p.missingSchema = 0
	} else if _, end, err := p.daemon.kafka.Bounds(ctx, p.id); err == nil {
		p.end.Store(end) // no fetch tells of the growing lag meanwhile
	}
	return err
}
