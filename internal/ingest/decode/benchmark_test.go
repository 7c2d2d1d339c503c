package decode

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	common "go.opentelemetry.io/proto/slim/otlp/common/v1"
	metrics "go.opentelemetry.io/proto/slim/otlp/metrics/v1"
)

// workload is the same 1,000 samples in one format.
type workload struct {
	name     string
	options  Options
	messages []Message
}

const workloadSamples = 1000

// workloads give each sample the name river,station=aN flow or the nearest that the format has.
func workloads(t testing.TB) []workload {
	var s shelf
	spell := func(name string, options Options, each int, message func(stations []string, values []float64) string) workload {
		w, random := workload{name: name, options: options}, rand.New(rand.NewPCG(1, 2))
		w.options.Schemas = &s
		for first := 0; first < workloadSamples; first += each {
			var stations []string
			var values []float64
			for i := range each {
				stations, values = append(stations, "a"+strconv.Itoa(1000+first+i)), append(values, math.Round(1e4+1e3*random.NormFloat64())/1e3)
			}
			w.messages = append(w.messages, Message{Value: []byte(message(stations, values))})
		}
		return w
	}
	text := func(format string) func([]string, []float64) string {
		return func(stations []string, values []float64) (lines string) {
			for i := range stations {
				lines += fmt.Sprintf(format, stations[i], values[i])
			}
			return lines
		}
	}
	otlp := func(stations []string, values []float64) string {
		var points []*metrics.NumberDataPoint
		for i := range stations {
			points = append(points, gaugePoint(values[i], attribute("station", stations[i])))
		}
		return otlpForms(export([]*common.KeyValue{}, gauge("flow", points...)))[0]
	}
	// A collector's host metrics have a point or two each, and share their resource.
	otlpHost := func(stations []string, values []float64) string {
		var all []*metrics.Metric
		for i := range stations {
			all = append(all, gauge("river."+stations[i], gaugePoint(values[i], attribute("state", "used"))))
		}
		return otlpForms(export([]*common.KeyValue{attribute("host.name", "logger-7"), attribute("service.name", "gauges")}, all...))[0]
	}
	// Every message of a format must have the same schema's id.
	framed := func(encode func(station string, value float64) string) func([]string, []float64) string {
		frame := encode("", 0)[:frameBytes]
		return func(stations []string, values []float64) string {
			return frame + encode(stations[0], values[0])[frameBytes:]
		}
	}
	viaAvro := framed(func(station string, value float64) string {
		return s.avro(t, Settings{}, record("r", "station string", "at "+avroMillis, "flow double"), fields{"station": station, "at": ten, "flow": value})
	})
	viaProtobuf := framed(func(station string, value float64) string {
		return s.protobuf(t, `message R { string station = 1; int64 at = 2; double flow = 3; }`, fmt.Sprintf(`{"station":%q,"at":%d,"flow":%v}`, station, ten.UnixMilli(), value), 0)
	})
	const line = "river,station=%s flow=%v 1767607200000000000\n"
	const telegraf = `{"fields":{"flow":%[2]v},"name":"river","tags":{"station":"%[1]s"},"timestamp":1767607200}`
	const connect = `{"schema":{"type":"struct","fields":[{"type":"string","optional":false,"field":"station"},{"type":"string","optional":true,"field":"unit"},` +
		`{"type":"int64","optional":false,"field":"at"},{"type":"double","optional":false,"field":"flow"}],"optional":false,"name":"gauge"},` +
		`"payload":{"station":"%s","unit":"cumec","at":1767607200000,"flow":%v}}`
	return []workload{
		spell("line", Options{}, 1, text(line)),
		spell("line-100", Options{}, 100, text(line)),
		spell("otlp", Options{}, 1, otlp),
		spell("otlp-uneven", Options{}, 1, func(stations []string, values []float64) string {
			return otlp([]string{stations[0] + strings.Repeat("x", int(1000*values[0])%8)}, values)
		}),
		spell("otlp-100", Options{}, 100, otlp),
		spell("line-host-100", Options{}, 100, text("river.%s,host.name=logger-7,service.name=gauges,state=used value=%v 1767607200000000000\n")),
		spell("otlp-host-100", Options{}, 100, otlpHost),
		spell("avro", paths("station|at|flow"), 1, viaAvro),
		spell("avro-row", Options{}, 1, viaAvro),
		spell("protobuf", paths("station|at|flow"), 1, viaProtobuf),
		spell("flat", Options{}, 1, text(`{"series":"%s","time":"2026-01-05T10:00:00Z","value":%v}`)),
		spell("telegraf", Options{}, 1, text(telegraf)),
		spell("telegraf-100", Options{}, 100, func(stations []string, values []float64) string {
			return `{"metrics":[` + strings.TrimSuffix(text(telegraf+",")(stations, values), ",") + `]}`
		}),
		spell("connect", paths("payload.station|payload.at|payload.flow"), 1, text(connect)),
		spell("connect-tagged", paths("payload.station|payload.at|payload.flow|payload.unit"), 1, text(connect)),
		spell("nested", paths("r.id|at|r.v"), 1, text(`{"at":1767607200,"r":[{"id":"%s","v":%v}]}`)),
		spell("graphite", Options{}, 1, text("river.%s.flow %v 1767607200")),
	}
}

func (w *workload) run(d *Decoder, to Receiver) {
	for i := range w.messages {
		d.Decode(&w.messages[i], to)
	}
}

// measure takes turns with a baseline, and keeps the best pass of each, so that other work on the machine matters little.
func (w *workload) measure(b *testing.B, d *Decoder, baseline *workload) {
	var to tally
	other, best, bestOther := New(baseline.options), time.Hour, time.Hour
	for b.Loop() {
		began := time.Now()
		w.run(d, &to)
		between := time.Now()
		baseline.run(other, &to)
		best, bestOther = min(best, between.Sub(began)), min(bestOther, time.Since(between))
	}
	if to.refusals > 0 || to.readings != 2*b.N*workloadSamples {
		b.Fatalf("%+v in %d passes", to, b.N)
	}
	b.ReportMetric(float64(best)/workloadSamples, "ns/sample")
	b.ReportMetric(float64(bestOther)/float64(best), "of-baseline")
}

// BenchmarkFormats sets each format beside line protocol with the same names and as many samples to a message.
func BenchmarkFormats(b *testing.B) {
	all := workloads(b)
	for _, w := range all {
		_, kind, _ := strings.Cut(w.name, "-")
		line := max(slices.IndexFunc(all, func(other workload) bool { return other.name == "line-"+kind }), 0)
		b.Run(w.name, func(b *testing.B) { w.measure(b, New(w.options), &all[line]) })
	}
}

// BenchmarkCaches shows what the template and the shape each save.
func BenchmarkCaches(b *testing.B) {
	for _, w := range workloads(b) {
		if w.name != "line" && w.name != "flat" && w.name != "telegraf" {
			continue
		}
		for _, without := range []string{"template", "shape"} {
			b.Run(w.name+"/without-"+without, func(b *testing.B) {
				d := New(w.options)
				*map[string]*int{"template": &d.template.rest, "shape": &d.shape.rest}[without] = math.MaxInt
				w.measure(b, d, &w)
			})
		}
	}
}

func TestNoFormatAllocates(t *testing.T) {
	for _, w := range workloads(t) {
		d, to := New(w.options), &tally{askFields: true}
		if n := testing.AllocsPerRun(2, func() { w.run(d, to) }); n > 0 || to.readings != 3*workloadSamples {
			t.Errorf("%s: %v allocations, %+v", w.name, n, to)
		}
	}
}
