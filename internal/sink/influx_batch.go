package sink

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/influxdata/line-protocol/v2/lineprotocol"

	"github.com/cpmon/cpmon"
)

// pointBatch builds line protocol, a point a line. It mends or leaves out what
// the protocol cannot carry, so that one odd value costs no other.
type pointBatch struct {
	lines  []byte
	points int

	series string
	tags   []cpmon.Tag
	// head is a measurement and the tags, spelt once for a run of points.
	measurement string
	head        lineprotocol.Encoder
	// fields are those of the open point, each after a comma.
	fields []byte
	report *retrier
}

func newPointBatch(report *retrier) *pointBatch {
	b := &pointBatch{report: report}
	b.head.SetLax(true) // setTags mends all that it would check.
	return b
}

// setTags fixes the tags of the points that follow.
func (b *pointBatch) setTags(series string, source []cpmon.Tag, own ...cpmon.Tag) {
	b.series, b.measurement = series, ""
	tags := append(append(b.tags[:0], cpmon.Tag{Key: "series", Value: series}), own...)
	for _, tag := range source {
		tags = append(tags, cpmon.Tag{Key: sourceKey(tag.Key, reservedInInflux), Value: tag.Value})
	}
	tags = slices.DeleteFunc(tags, func(tag cpmon.Tag) bool { return tag.Key == "" || tag.Value == "" })
	for i, tag := range tags {
		tags[i] = cpmon.Tag{Key: tagText(tag.Key), Value: tagText(tag.Value)}
	}
	slices.SortStableFunc(tags, func(a, b cpmon.Tag) int { return strings.Compare(a.Key, b.Key) })
	b.tags = slices.CompactFunc(tags, func(a, b cpmon.Tag) bool { return a.Key == b.Key })
}

// tagText replaces what line protocol has no escape for with a look-alike.
func tagText(text string) string {
	text = printable(text)
	if rest, found := strings.CutSuffix(text, `\`); found {
		return rest + "＼"
	}
	return text
}

// start begins a point, with no fields yet.
func (b *pointBatch) start(measurement string) {
	if measurement != b.measurement {
		b.measurement = measurement
		b.head.Reset()
		b.head.StartLine(measurement)
		for _, tag := range b.tags {
			b.head.AddTag(tag.Key, tag.Value)
		}
	}
	b.fields = b.fields[:0]
}

// field takes one of our own keys, which need no escapes.
func (b *pointBatch) field(key string, value lineprotocol.Value) {
	b.fields = value.AppendBytes(append(append(append(b.fields, ','), key...), '='))
}

// float adds a field, unless it is NaN or infinite.
func (b *pointBatch) float(key string, x float64) {
	if value, finite := lineprotocol.FloatValue(x); finite {
		b.field(key, value)
	}
}

func (b *pointBatch) integer(key string, n int64) {
	b.field(key, lineprotocol.IntValue(n))
}

// text adds a field, unless it is empty.
func (b *pointBatch) text(key, text string) {
	if value, valid := lineprotocol.StringValue(printable(text)); valid && text != "" {
		b.field(key, value)
	}
}

func (b *pointBatch) timeText(key string, t time.Time) {
	if !t.IsZero() {
		b.text(key, t.UTC().Format(time.RFC3339Nano))
	}
}

func (b *pointBatch) end(t time.Time) {
	// InfluxDB would stamp a point without a time with its own clock.
	if year := t.UTC().Year(); year < 1678 || year > 2261 {
		b.report.rejected(1, b.series, fmt.Errorf("the year %d is outside InfluxDB's 1678 to 2261", year))
		return
	}
	if len(b.fields) == 0 {
		b.report.rejected(1, b.series, errors.New("the point has no field that line protocol can carry"))
		return
	}
	b.lines = append(append(append(b.lines, b.head.Bytes()...), ' '), b.fields[len(","):]...)
	b.lines = append(strconv.AppendInt(append(b.lines, ' '), t.UnixNano(), 10), '\n')
	b.points++
}
