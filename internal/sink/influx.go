package sink

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/influxdata/influxdb-client-go/v2/api"
	influxhttp "github.com/influxdata/influxdb-client-go/v2/api/http"
	"github.com/influxdata/influxdb-client-go/v2/api/write"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon"
)

// A request is sent once it has this many points or bytes.
const (
	batchPoints = 5000
	batchBytes  = 2 << 20
)

// InfluxOptions say where points go.
type InfluxOptions struct {
	// For InfluxDB 1.8, Token is "user:password" and Bucket is "database" or
	// "database/retention-policy".
	URL, Token, Org, Bucket string
	// TLS is nil to trust the system's authorities.
	TLS *tls.Config
	// Timeout bounds one request. Default: 30 s.
	Timeout  time.Duration
	Logger   *zap.Logger
	Observer Observer
}

// Influx writes to InfluxDB 1.8, 2 or 3 through the v2 write API.
type Influx struct {
	org, bucket string
	client      *http.Client
	service     influxhttp.Service
	writer      api.WriteAPIBlocking
	dialect     dialect
	retry       *retrier
	batches     sync.Pool
	// slowAt is when a slow write last succeeded, or nil if one has failed since.
	slowAt atomic.Pointer[time.Time]
}

// NewInflux checks the options. It does not connect.
func NewInflux(o InfluxOptions) (*Influx, error) {
	if _, err := parseHTTPURL(o.URL); err != nil {
		return nil, fmt.Errorf("InfluxDB: %w", err)
	}
	if o.Bucket == "" {
		return nil, errors.New("InfluxDB: no bucket is named")
	}
	authorization := ""
	if o.Token != "" {
		authorization = "Token " + o.Token
	}
	s := &Influx{org: o.Org, bucket: o.Bucket, client: newHTTPClient(o.TLS, o.Timeout), retry: newRetrier(o.Logger, o.Observer, "influxdb")}
	// The library's Client is passed over because making one resets its global logger.
	s.service = influxhttp.NewService(strings.TrimSuffix(o.URL, "/")+"/", authorization,
		influxhttp.DefaultOptions().SetHTTPDoer(influxDoer{s.client}).SetApplicationName("cpmon"))
	s.writer = api.NewWriteAPIBlocking(o.Org, o.Bucket, s.service, write.DefaultOptions())
	s.batches.New = func() any { return newPointBatch(s.retry) }
	return s, nil
}

// WriteEvents writes cpmon_alert, cpmon_curve and cpmon_process.
func (s *Influx) WriteEvents(ctx context.Context, events []cpmon.Event) error {
	return s.writeEach(ctx, len(events), func(b *pointBatch, i int) { b.addEvent(&events[i]) })
}

// WriteStates writes cpmon_monitor, and blocks as WriteEvents does.
func (s *Influx) WriteStates(ctx context.Context, states []SeriesState) error {
	return s.writeEach(ctx, len(states), func(b *pointBatch, i int) { b.addState(&states[i]) })
}

func (s *Influx) writeEach(ctx context.Context, n int, add func(*pointBatch, int)) error {
	b := s.batches.Get().(*pointBatch)
	defer s.batches.Put(b)
	for i := 0; i < n; {
		b.lines, b.points = b.lines[:0], 0
		for ; i < n && b.points < batchPoints && len(b.lines) < batchBytes; i++ {
			add(b, i)
		}
		if err := s.deliver(ctx, string(b.lines)); err != nil {
			return err
		}
	}
	return nil
}

// deliver writes lines. If some are refused it halves them until the bad ones stand
// alone: servers differ in what they keep of such a request, and rewrites are harmless.
func (s *Influx) deliver(ctx context.Context, lines string) error {
	points := strings.Count(lines, "\n")
	if points == 0 {
		return nil
	}
	refusal, err := s.send(ctx, lines)
	if refusal != nil && points == 1 && refusal.tooManyColumns() && s.dialect.crowdOut(lines) {
		s.retry.log.Warn("a table has no room for more tag keys, so some series are written without the source's tags",
			zap.String("first", clip(lines, 300)), zap.Error(refusal))
		refusal, err = s.send(ctx, lines)
	}
	if err != nil {
		return err
	}
	if refusal == nil {
		s.retry.written(points)
		return nil
	}
	dropped := refusal.dropped()
	switch {
	case points == 1 || dropped == points:
		first, _, _ := strings.Cut(lines, "\n")
		s.retry.rejected(points, first, refusal)
		return nil
	case dropped > 0 && dropped < points && refusal.says("retention policy"):
		// The server has kept the rest, and a backlog can hold too many old points to seek out.
		s.retry.rejected(dropped, "points older than the bucket's retention", refusal)
		s.retry.written(points - dropped)
		return nil
	}
	half := 0
	for range points / 2 {
		half += strings.IndexByte(lines[half:], '\n') + 1
	}
	if err := s.deliver(ctx, lines[:half]); err != nil {
		return err
	}
	return s.deliver(ctx, lines[half:])
}

// send retries until lines are taken, or refused through their own fault.
func (s *Influx) send(ctx context.Context, lines string) (refusal *influxRefusal, err error) {
	err = s.retry.do(ctx, func() (f *failure) {
		began := time.Now()
		if refusal, f = s.attempt(ctx, lines); f != nil {
			s.slowAt.Store(nil)
		} else if time.Since(began) >= slowWrite {
			s.slowAt.Store(new(time.Now()))
		}
		return f
	})
	return refusal, err
}

// InfluxDB 3 answers at its next flush, once a second. One answer in two then takes
// longer than slowWrite, and a run of quick ones does not outlast slowFor.
const (
	slowWrite = 500 * time.Millisecond
	slowFor   = 30 * time.Second
)

// Slow reports whether the server works but is slow to answer, so that it pays to
// have several writes under way.
func (s *Influx) Slow() bool {
	at := s.slowAt.Load()
	return at != nil && time.Since(*at) < slowFor
}

// attempt sends lines as the server needs them spelt. Both results are nil if it succeeded.
func (s *Influx) attempt(ctx context.Context, lines string) (*influxRefusal, *failure) {
	if !s.dialect.probed.Load() && strings.Contains(lines, `\\`) {
		if f := s.probe(ctx); f != nil {
			return nil, f
		}
	}
	unescaped := s.dialect.unescapes.Load()
	err := s.writer.WriteRecord(ctx, s.dialect.adapt(lines))
	if err == nil {
		return nil, nil
	}
	refusal, ok := errors.AsType[*influxRefusal](err)
	switch {
	case !ok || !refusal.blamesPoints():
		return nil, s.explain(err)
	case refusal.splitsAtBackslash() && !unescaped:
		// The hosted kinds of version 3 show themselves only so.
		s.dialect.unescapes.Store(true)
		return s.attempt(ctx, lines)
	}
	return refusal, nil
}

// probe writes no points, which tries the address, the credentials and the bucket.
func (s *Influx) probe(ctx context.Context) *failure {
	err := s.writer.WriteRecord(ctx, "")
	// Some versions of InfluxDB 2, and 3, object to that, after checking the rest.
	if refusal, ok := errors.AsType[*influxRefusal](err); ok && refusesContent(refusal.status) {
		if refusal.says("write was empty") {
			s.dialect.unescapes.Store(true)
		}
		if refusal.says("requires points", "empty") && !refusal.says("org") {
			err = nil
		}
	}
	if err != nil {
		return s.explain(err)
	}
	s.dialect.probed.Store(true)
	return nil
}

// explain names the cause of a failure that is not the points' fault.
func (s *Influx) explain(err error) *failure {
	answer, ok := errors.AsType[*influxRefusal](err)
	if !ok {
		f := transportFailure(err)
		f.err = fmt.Errorf("cannot reach InfluxDB: %w", f.err)
		return f
	}
	f := statusFailure(answer.status, answer.header, answer)
	switch {
	case f.cause == CauseCredentials:
		f.err = fmt.Errorf("InfluxDB refuses the credentials: the token (user:password for 1.8) must allow writing to bucket %q: %w", s.bucket, answer)
	case answer.status == http.StatusNotFound:
		f.err = fmt.Errorf("InfluxDB has no bucket %q in org %q: create it (for 1.8, a database of that name), or check url: %w", s.bucket, s.org, answer)
	case answer.says("retention policy not found"):
		f.cause, f.err = CauseNotFound, fmt.Errorf("InfluxDB lacks the retention policy of bucket %q: create it: %w", s.bucket, answer)
	case refusesContent(answer.status):
		f.err = fmt.Errorf("InfluxDB refuses writes without naming a fault in the points (check url and org, and the server's storage): %w", answer)
	default:
		f.err = fmt.Errorf("InfluxDB took no points: %w", f.err)
	}
	return f
}

// Check says what stands in the way of writing. It makes one attempt, and changes nothing.
func (s *Influx) Check(ctx context.Context) error {
	if s.isVersion3(ctx) {
		return s.findDatabase(ctx)
	}
	if f := s.probe(ctx); f != nil {
		return f.err
	}
	return nil
}

// Close releases idle connections.
func (s *Influx) Close() { s.client.CloseIdleConnections() }
