package daemon

import (
	"encoding/base64"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

// registryRig is a registry with mutual TLS and a login, and a fault that can be put in front of it.
type registryRig struct {
	*srfake.Registry
	config SchemaRegistry
	// status, if not 0, is the answer to everything.
	status atomic.Int32
}

func startRegistry(t *testing.T) *registryRig {
	files, encryption := selfSigned(t)
	r := &registryRig{Registry: srfake.New(srfake.WithAuth("Basic " + base64.StdEncoding.EncodeToString([]byte("u:hunter2"))))}
	t.Cleanup(r.Close)
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if status := int(r.status.Load()); status != 0 {
			http.Error(w, "refused hunter2", status)
		} else {
			r.Handler().ServeHTTP(w, request)
		}
	}))
	front.TLS, front.Config.ErrorLog = encryption, log.New(io.Discard, "", 0)
	front.StartTLS()
	t.Cleanup(front.Close)
	r.config = SchemaRegistry{URL: Secret(front.URL + "/"), Username: "u", Password: "hunter2", TLS: &files}
	return r
}

// evolvingFormats registers three schemas for one kind of reading, and returns a format for each.
// The second renames and widens the value, reorders the fields and adds one from another subject.
func (r *registryRig) evolvingFormats() []format {
	const (
		first = `{"type":"record","name":"R","fields":[{"name":"station","type":"string"},{"name":"at","type":"long"},{"name":"flow","type":"double"}]}`
		unit  = `{"type":"enum","name":"Unit","symbols":["CUMECS"]}`
		later = `{"type":"record","name":"R","fields":[{"name":"discharge","aliases":["flow"],"type":["null","double"]},{"name":"unit","type":"Unit"},` +
			`{"name":"at","type":{"type":"long","logicalType":"timestamp-micros"}},{"name":"station","type":"string"}]}`
	)
	r.SeedSchema("in-value", 1, 1, sr.Schema{Schema: first})
	r.SeedSchema("unit", 1, 2, sr.Schema{Schema: unit})
	r.SeedSchema("in-value", 2, 3, sr.Schema{Schema: later, References: []sr.SchemaReference{{Name: "Unit", Subject: "unit", Version: 1}}})
	r.SeedSchema("proto-value", 1, 4, sr.Schema{Type: sr.TypeProtobuf, Schema: `syntax = "proto3"; message R { string station = 1; int64 at = 2; double flow = 3; }`})
	viaAvro := func(id byte, text string, value func(cpmon.Sample) map[string]any) format {
		schema := avro.MustParse(text)
		return func(b []byte, s cpmon.Sample) []byte {
			b, err := schema.AppendEncode(append(b, 0, 0, 0, 0, id), value(s))
			if err != nil {
				panic(err)
			}
			return b
		}
	}
	return []format{
		viaAvro(1, first, func(s cpmon.Sample) map[string]any {
			return map[string]any{"station": s.Tags[0].Value, "at": s.Time.UnixMilli(), "flow": s.Value}
		}),
		viaAvro(3, strings.Replace(later, `"Unit"`, unit, 1), func(s cpmon.Sample) map[string]any {
			return map[string]any{"station": s.Tags[0].Value, "at": s.Time, "discharge": s.Value, "unit": "CUMECS"}
		}),
		func(b []byte, s cpmon.Sample) []byte {
			b = protowire.AppendString(append(b, 0, 0, 0, 0, 4, 0, 1<<3|2), s.Tags[0].Value)
			b = protowire.AppendVarint(append(b, 2<<3), uint64(s.Time.UnixMilli()))
			return protowire.AppendFixed64(append(b, 3<<3|1), math.Float64bits(s.Value))
		},
	}
}

func TestSchemasEvolveAndAnOutageDropsNothing(t *testing.T) {
	for _, repartition := range []bool{false, true} {
		t.Run(fmt.Sprint("repartition=", repartition), func(t *testing.T) {
			t.Parallel()
			registry, r, g := startRegistry(t), newRig(t, 2), staggeredGauges(4, 400, 2)
			formats := registry.evolvingFormats()
			r.config.SchemaRegistry, r.config.Kafka.Repartition = &registry.config, repartition
			// These give the names that the gauges have in line protocol.
			r.config.Messages = Messages{SeriesField: "$header.kind", TimeField: "at", ValueField: "flow", TagFields: []string{"station"}}
			send := func(from, to int, spell format) {
				records := g.spell(from, to, spell)
				for _, record := range records {
					record.Headers = []kgo.RecordHeader{{Key: "kind", Value: []byte("river")}}
				}
				r.send(records)
			}
			send(0, 100, formats[0])
			d := r.start()
			d.waitForMetric("cpmon_messages_total", 400)

			registry.status.Store(http.StatusServiceUnavailable)
			send(100, 150, formats[0])
			send(150, 300, formats[1])
			d.waitUntilHeldUp("the schema registry cannot be used: it answers 503")
			// Not the registry's own "no such schema".
			registry.status.Store(http.StatusNotFound)
			d.waitUntilHeldUp("check schema_registry.url")
			d.waitForMetric("cpmon_messages_total", 600)
			d.stop()
			events := d.seen()

			registry.status.Store(0)
			r.sendText(0, "s0", "\x00\x00\x00\x00\x63unknown")
			send(300, 400, formats[2])
			d = r.start()
			d.waitForMetric(`cpmon_dropped_total{reason="no_schema"}`, 1)
			want := spellEvents(g.undisturbed(t, r.config.Rules))
			got := func() []string { return slices.Compact(spellEvents(slices.Concat(events, d.seen()))) }
			testenv.Eventually(t, "all events", func() bool { return len(got()) >= len(want) })
			wantSame(t, "events", got(), want)
		})
	}
}

func TestCheckAndProposeUseTheRegistry(t *testing.T) {
	t.Parallel()
	registry, r := startRegistry(t), newRig(t, 1)
	r.send(staggeredGauges(3, 50, 1).spell(0, 50, registry.evolvingFormats()[1]))
	for want, spoil := range map[string]func(*SchemaRegistry) *SchemaRegistry{
		"ok       schema registry\nok       the latest 150 messages hold 3 series": func(c *SchemaRegistry) *SchemaRegistry { return c },
		"check the username and password":                                          func(c *SchemaRegistry) *SchemaRegistry { c.Password = "hunter3"; return c },
		"schema_registry.tls.ca_file":                                              func(c *SchemaRegistry) *SchemaRegistry { c.TLS = nil; return c },
		"set schema_registry.url":                                                  func(*SchemaRegistry) *SchemaRegistry { return nil },
	} {
		var report strings.Builder
		r.config.SchemaRegistry = spoil(new(registry.config))
		err := Check(t.Context(), r.config, &report)
		if (err == nil) != strings.HasPrefix(want, "ok") || !strings.Contains(report.String(), want) || strings.Contains(report.String(), "hunter") {
			t.Errorf("want %q, got %v\n%s", want, err, &report)
		}
	}
	r.config.SchemaRegistry = &registry.config
	proposal, err := Propose(t.Context(), r.config, io.Discard)
	for _, want := range []string{`series_field = "station"`, `time_field = "at"`, `value_field = "discharge"`} {
		if err != nil || !strings.Contains(proposal.Sections, want) {
			t.Errorf("want %s, got %v\n%s", want, err, proposal.Sections)
		}
	}
}
