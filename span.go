package cpmon

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon/internal/method"
)

// Span is a stretch of a series, in samples or in time. At most one field is set.
type Span struct {
	Samples  int
	Duration time.Duration
}

const day = 24 * time.Hour

var longUnits = []struct {
	suffix string
	length time.Duration
}{{"d", day}, {"w", 7 * day}, {"y", 365*day + 6*time.Hour}}

// UnmarshalText reads a count ("1000000", "1e6") or a duration ("12h25m", "30d", "2w", "1y").
func (s *Span) UnmarshalText(text []byte) error {
	word := strings.ReplaceAll(strings.TrimSpace(string(text)), "_", "")
	if count, err := strconv.ParseFloat(word, 64); err == nil {
		if count < 1 || count > 1e18 || count != math.Trunc(count) {
			return fmt.Errorf("%q is not a whole number of samples, 1 or more", text)
		}
		*s = Span{Samples: int(count)}
		return nil
	}
	for _, unit := range longUnits {
		number, found := strings.CutSuffix(word, unit.suffix)
		if count, err := strconv.ParseFloat(number, 64); found && err == nil {
			length := count * float64(unit.length)
			if !(length >= 1 && length < math.MaxInt64) {
				return fmt.Errorf("%q is not a duration above zero and under 292 years", text)
			}
			*s = Span{Duration: time.Duration(length)}
			return nil
		}
	}
	length, err := time.ParseDuration(word)
	if err != nil || length <= 0 {
		return fmt.Errorf("%q is neither a number of samples nor a duration such as 12h or 30d", text)
	}
	*s = Span{Duration: length}
	return nil
}

// String returns text that UnmarshalText reads, or "" for the zero Span.
func (s Span) String() string { return method.Span(s).String() }

// Amount is the size of a change: in the series' own unit, or in percent of
// the value before it.
type Amount struct {
	Value   float64
	Percent bool
}

// UnmarshalText reads "2.5" or "10%".
func (a *Amount) UnmarshalText(text []byte) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(value >= 0) || math.IsInf(value, 0) {
		return fmt.Errorf("%q is not an amount such as 2.5 or 10%%", text)
	}
	*a = Amount{Value: value, Percent: percent}
	return nil
}

// String returns text that UnmarshalText reads.
func (a Amount) String() string {
	text := strconv.FormatFloat(a.Value, 'g', -1, 64)
	if a.Percent {
		return text + "%"
	}
	return text
}
