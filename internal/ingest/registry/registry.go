// Package registry fetches schemas from a registry with Confluent's API, and keeps them.
package registry

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/cpmon/cpmon/internal/broker"
	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// Options say how to reach a registry.
type Options struct {
	URL                       string
	Username, Password, Token string
	TLS                       *tls.Config
	// Settings let a renamed Avro field go by its old name.
	Settings decode.Settings
}

const (
	requestTimeout = 10 * time.Second
	// replicaLag is how long a node of a registry may take to learn of a schema that another accepted.
	replicaLag = time.Second
	// unknownFor is how long an id is refused without asking again. It also spaces the
	// waits for replicaLag, so that a flood of messages with made-up ids costs little.
	unknownFor = 10 * time.Second
	// maxReferences bounds the schemas that one may refer to, directly or not.
	maxReferences = 256
)

// Registry is safe for concurrent use. A nil Registry has every schema that it will ever have.
type Registry struct {
	client    *sr.Client
	transport *http.Transport
	settings  decode.Settings
	// entries is replaced, not changed, since every message looks in it.
	entries atomic.Pointer[map[uint32]entry]
	// turn lets one goroutine ask at a time, and guards doubtedAt.
	turn      chan struct{}
	doubtedAt time.Time
}

// entry is a schema, or why its messages are refused. Only a refusal can expire.
type entry struct {
	schema  *decode.Schema
	refusal error
	expires time.Time
}

func (e entry) expired() bool { return !e.expires.IsZero() && time.Now().After(e.expires) }

// New opens no connection.
func New(o Options) (*Registry, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: o.TLS, IdleConnTimeout: time.Minute}
	options := []sr.ClientOpt{sr.URLs(o.URL), sr.UserAgent("cpmon"), sr.HTTPClient(&http.Client{Transport: transport, Timeout: requestTimeout})}
	if o.Username != "" {
		options = append(options, sr.BasicAuth(o.Username, o.Password))
	}
	if o.Token != "" {
		options = append(options, sr.BearerToken(o.Token))
	}
	client, err := sr.NewClient(options...)
	r := &Registry{client: client, transport: transport, settings: o.Settings, turn: make(chan struct{}, 1)}
	r.entries.Store(&map[uint32]entry{})
	return r, err
}

// Close ends idle connections.
func (r *Registry) Close() {
	if r != nil {
		r.transport.CloseIdleConnections()
	}
}

var errNotLoaded = errors.New("its schema has not been fetched")

// Schema implements decode.Schemas.
func (r *Registry) Schema(id uint32) (*decode.Schema, error) {
	if e, found := (*r.entries.Load())[id]; found {
		return e.schema, e.refusal
	}
	return nil, errNotLoaded
}

// Missing returns the id of a schema that a record needs loaded before it is decoded, or 0.
func (r *Registry) Missing(key, value []byte) uint32 {
	if r == nil {
		return 0
	}
	for _, id := range decode.SchemaIDs(key, value) {
		if id > 0 && !r.has(id) {
			return id
		}
	}
	return 0
}

func (r *Registry) has(id uint32) bool {
	e, found := (*r.entries.Load())[id]
	return found && !e.expired()
}

// Load fetches a schema. An error means that the registry gave no answer to go by, and
// that the record must wait. A schema that does not exist, or cannot be used, is no
// error here: its messages are then refused.
func (r *Registry) Load(ctx context.Context, id uint32) error {
	select {
	case r.turn <- struct{}{}:
		defer func() { <-r.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if r.has(id) {
		return nil
	}
	e, err := r.fetch(ctx, id)
	if isUnknown(err) && time.Since(r.doubtedAt) > unknownFor {
		broker.Pause(ctx, replicaLag)
		r.doubtedAt = time.Now()
		e, err = r.fetch(ctx, id)
	}
	if isUnknown(err) {
		e = entry{refusal: fmt.Errorf("the registry has no schema %d, or lacks one that it refers to", id), expires: time.Now().Add(unknownFor)}
	} else if err != nil {
		return explain(err)
	}
	entries := maps.Clone(*r.entries.Load())
	maps.DeleteFunc(entries, func(_ uint32, e entry) bool { return e.expired() })
	entries[id] = e
	r.entries.Store(&entries)
	return nil
}

// LoadFor is Load for all that a record needs.
func (r *Registry) LoadFor(ctx context.Context, key, value []byte) error {
	for _, id := range decode.SchemaIDs(key, value) {
		if r != nil && id > 0 && !r.has(id) {
			if err := r.Load(ctx, id); err != nil {
				return err
			}
		}
	}
	return nil
}

// isUnknown goes by the registry's own codes. A bare 404 may come from a proxy or a wrong URL.
func isUnknown(err error) bool {
	answer, ok := errors.AsType[*sr.ResponseError](err)
	return ok && (answer.ErrorCode == sr.ErrSchemaNotFound.Code || answer.ErrorCode == sr.ErrSubjectNotFound.Code || answer.ErrorCode == sr.ErrVersionNotFound.Code)
}

func (r *Registry) fetch(ctx context.Context, id uint32) (e entry, err error) {
	schema, err := r.client.SchemaByID(ctx, int(id))
	switch {
	case err != nil:
		return e, err
	case schema.Schema == "":
		return e, errors.New("its answer holds no schema; check schema_registry.url")
	case schema.Type == sr.TypeJSON:
		return entry{schema: new(decode.Schema)}, nil
	}
	var sources []decode.Source
	if err := r.gather(ctx, schema, fmt.Sprintf("schema-%d.proto", id), map[string]bool{}, &sources); err != nil {
		return e, err
	}
	if schema.Type == sr.TypeProtobuf {
		e.schema, e.refusal = decode.CompileProtobuf(sources...)
	} else {
		e.schema, e.refusal = decode.CompileAvro(r.settings, sources...)
	}
	if e.refusal != nil {
		e.refusal = fmt.Errorf("schema %d cannot be used: %w", id, e.refusal)
	}
	return e, nil
}

// gather appends a schema after those that it refers to.
func (r *Registry) gather(ctx context.Context, schema sr.Schema, name string, seen map[string]bool, sources *[]decode.Source) error {
	for _, reference := range schema.References {
		if seen[reference.Name] || len(seen) == maxReferences {
			continue
		}
		seen[reference.Name] = true
		// Deleting a subject leaves its schemas in use by the messages that were written with them.
		found, err := r.client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), reference.Subject, reference.Version)
		if err == nil {
			err = r.gather(ctx, found.Schema, reference.Name, seen, sources)
		}
		if err != nil {
			return err
		}
	}
	*sources = append(*sources, decode.Source{Name: name, Text: schema.Schema})
	return nil
}

// Check asks for a schema, as the daemon would, and is content to hear that there is none.
func (r *Registry) Check(ctx context.Context) error {
	if _, err := r.fetch(ctx, 1); err != nil && !isUnknown(err) {
		return explain(err)
	}
	return nil
}

// explain names the likely cause. It quotes no answer, which may echo the credentials,
// and wraps no error, which would be taken for one of Kafka's.
func explain(err error) error {
	cause := err.Error()
	if answer, ok := errors.AsType[*sr.ResponseError](err); ok {
		cause = fmt.Sprintf("it answers %d %s", answer.StatusCode, http.StatusText(answer.StatusCode))
		switch answer.StatusCode {
		case http.StatusUnauthorized, http.StatusForbidden:
			cause += "; check the username and password, or the token, in [schema_registry]"
		case http.StatusNotFound, http.StatusBadRequest:
			cause += "; check schema_registry.url"
		}
	} else if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		cause += "; name its authority in schema_registry.tls.ca_file"
	}
	return errors.New("the schema registry cannot be used: " + cause)
}
