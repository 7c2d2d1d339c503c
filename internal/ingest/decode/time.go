package decode

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/ingest/scalar"
)

const (
	badEpoch = "the time is outside the years 1678 to 2262 (is time_unit right?)"
	badTime  = "the time is neither RFC 3339 nor an epoch number (time_format takes other spellings)"
)

// moment is a time as a message gives it.
type moment struct {
	time.Time
	// wall marks a time with no zone, held as if it were UTC.
	wall bool
}

// LayoutHasZone reports whether a TimeFormat has a place for an offset.
func LayoutHasZone(layout string) bool { return strings.Contains(layout, "07") }

func (d *Decoder) setTime(when moment) { d.reading.Time, d.point.wall = when.Time, when.wall }

// readTime sets when from a member, unless that is absent or null. It reports false after a refusal.
func (d *Decoder) readTime(index int, when *moment) bool {
	if index < 0 || d.members[index].kind == kindNull {
		return true
	}
	d.members[index].used = true
	if fault := d.timeOf(index, when); fault != "" {
		d.refuse(ReasonBadTime, d.place(index), fault)
		return false
	}
	return true
}

func (d *Decoder) timeOf(index int, when *moment) (fault string) {
	m := &d.members[index]
	if m.kind == kindInstant || m.kind == kindWall {
		*when = moment{time.Unix(0, int64(m.bits)).UTC(), m.kind == kindWall}
		return ""
	}
	if d.options.TimeFormat != "" && m.isScalar() {
		if t, err := time.Parse(d.options.TimeFormat, string(d.spell(m))); err == nil && !t.IsZero() {
			*when = moment{t.UTC(), !LayoutHasZone(d.options.TimeFormat)}
			return ""
		}
	}
	switch m.kind {
	case kindNumber:
	case kindInteger:
		if m.bits == 0 {
			return "" // Protobuf cannot tell this from no time
		}
		m.number = scalar.FromInteger(int64(m.bits))
	case kindFloat:
		// The shortest spelling leaves out the digits that a float64 only seems to have.
		var buffer [32]byte
		if m.number.Scan(strconv.AppendFloat(buffer[:0], math.Float64frombits(m.bits), 'e', -1, 64), 0) == 0 {
			return badEpoch
		}
	case kindString:
		text := d.text(&m.value)
		if iso := (scalar.ISO{}); iso.Parse(text) {
			if *when = (moment{iso.Time(), !iso.HasZone}); !when.IsZero() {
				return ""
			}
		}
		if len(text) == 0 || m.number.Scan(text, 0) < len(text) {
			return badTime
		}
	default:
		return badTime
	}
	t, ok := m.number.Epoch(d.options.TimeUnit)
	if *when = (moment{Time: t}); !ok {
		return badEpoch
	}
	return ""
}
