package sink

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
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
	writer      api.WriteAPIBlocking
	retry       *retrier
	batches     sync.Pool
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
	service := influxhttp.NewService(strings.TrimSuffix(o.URL, "/")+"/", authorization,
		influxhttp.DefaultOptions().SetHTTPDoer(influxDoer{s.client}).SetApplicationName("cpmon"))
	s.writer = api.NewWriteAPIBlocking(o.Org, o.Bucket, service, write.DefaultOptions())
	s.batches.New = func() any { return &pointBatch{report: s.retry} }
	return s, nil
}

// influxDoer keeps a web page, such as a proxy's login form, from passing for a
// successful write.
type influxDoer struct{ client *http.Client }

func (d influxDoer) Do(request *http.Request) (*http.Response, error) {
	response, err := d.client.Do(request)
	if err == nil && response.StatusCode == http.StatusOK && strings.HasPrefix(response.Header.Get("Content-Type"), "text/html") {
		response.Body.Close()
		return nil, errors.New("the URL serves a web page, not InfluxDB's write API")
	}
	return response, err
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
	var refusal *influxRefusal
	err := s.retry.do(ctx, func() (f *failure) {
		refusal, f = s.attempt(ctx, lines)
		return f
	})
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
	case dropped > 0 && dropped < points && strings.Contains(refusal.message, "retention policy"):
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

// attempt is post, but makes sure that a refusal is the points' fault. A wrong
// organisation or scheme also gets status 400, and must not cost any point.
func (s *Influx) attempt(ctx context.Context, lines string) (*influxRefusal, *failure) {
	refusal, f := s.post(ctx, lines)
	if refusal != nil && !strings.Contains(refusal.message, "partial write") {
		if f := s.probe(ctx); f != nil {
			return nil, f
		}
	}
	return refusal, f
}

// probe writes no points, which tries the address, the credentials and the bucket.
func (s *Influx) probe(ctx context.Context) *failure {
	refusal, f := s.post(ctx, "")
	if refusal == nil {
		return f
	}
	// Some versions of InfluxDB 2 and 3 object to that, after checking the rest.
	if strings.Contains(refusal.message, "requires points") || strings.Contains(refusal.message, "empty") && !strings.Contains(refusal.message, "org") {
		return nil
	}
	return &failure{cause: CauseServer, err: fmt.Errorf("InfluxDB refuses every write (check url and org): %w", refusal)}
}

// post sends one request. Both results are nil if it succeeded.
func (s *Influx) post(ctx context.Context, lines string) (*influxRefusal, *failure) {
	err := s.writer.WriteRecord(ctx, lines)
	if err == nil {
		return nil, nil
	}
	reply, ok := errors.AsType[*influxhttp.Error](err)
	if !ok || reply.StatusCode == 0 {
		f := transportFailure(err)
		f.err = fmt.Errorf("cannot reach InfluxDB: %w", f.err)
		return nil, f
	}
	// InfluxDB 1.8 cuts nothing from a line that it quotes.
	answer := &influxRefusal{reply.StatusCode, clip(strings.TrimSpace(reply.Message), 600)}
	// InfluxDB 2.0 has status 500 for a partial write.
	if refusesContent(reply.StatusCode) || answer.dropped() > 0 {
		return answer, nil
	}
	f := statusFailure(reply.StatusCode, reply.Header, answer)
	switch {
	case f.cause == CauseCredentials:
		f.err = fmt.Errorf("InfluxDB refuses the credentials: the token (user:password for 1.8) must allow writing to bucket %q: %w", s.bucket, answer)
	case reply.StatusCode == http.StatusNotFound:
		f.err = fmt.Errorf("InfluxDB has no bucket %q in org %q: create it (for 1.8, a database of that name), or check url: %w", s.bucket, s.org, answer)
	case strings.Contains(answer.message, "retention policy not found"):
		f.cause, f.err = CauseNotFound, fmt.Errorf("InfluxDB lacks the retention policy of bucket %q: create it: %w", s.bucket, answer)
	default:
		f.err = fmt.Errorf("InfluxDB took no points: %w", f.err)
	}
	return nil, f
}

// Check makes one attempt to write nothing, and says what stands in the way.
func (s *Influx) Check(ctx context.Context) error {
	if f := s.probe(ctx); f != nil {
		return f.err
	}
	return nil
}

// Close releases idle connections.
func (s *Influx) Close() { s.client.CloseIdleConnections() }

// influxRefusal is InfluxDB's answer to a write that it did not take whole.
type influxRefusal struct {
	status  int
	message string
}

func (r *influxRefusal) Error() string {
	text := fmt.Sprintf("status %d: %s", r.status, r.message)
	if strings.Contains(r.message, "max-values-per-tag") || strings.Contains(r.message, "max-series-per-database") {
		text += ` (set index-version = "tsi1" in InfluxDB's [data], or that limit to 0)`
	}
	return text
}

// dropped returns the number of points that a partial write left out, or 0.
func (r *influxRefusal) dropped() int {
	const mark = " dropped="
	at := strings.LastIndex(r.message, mark)
	if at < 0 {
		return 0
	}
	count, _, _ := strings.Cut(r.message[at+len(mark):], " ")
	n, _ := strconv.Atoi(count) // 0 if it is no number
	return n
}
