package infer

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/ingest/decode"
)

// Series is what a sample holds of one series.
type Series struct {
	Name string
	tags []cpmon.Tag
	// samples are in the order of their times.
	samples   []*sample
	isCounter bool
}

func (s *Series) values() []float64 {
	values := make([]float64, len(s.samples))
	for i, sample := range s.samples {
		values[i] = sample.value
	}
	return values
}

type sample struct {
	series *Series
	record *decode.Record
	time   time.Time
	value  float64
	// index is its place in census.samples.
	index int
}

// isStamped reports whether the time is the record's, which tells nothing of what was measured at once.
func (s *sample) isStamped() bool { return s.time.Equal(s.record.Stamp) }

// census is a sample of records as some settings read it.
type census struct {
	series  []*Series
	byName  map[string]*Series
	samples []*sample
	// sharedTimes counts the samples that have the time of another in their series.
	sharedTimes int

	refused      int
	firstRefusal string
	unmatched    []decode.Fault

	record *decode.Record
}

func takeCensus(records []decode.Record, options decode.Options) *census {
	c, decoder := &census{byName: map[string]*Series{}}, decode.New(options)
	for i := range records {
		c.record = &records[i]
		message := c.record.Message()
		decoder.Decode(&message, c)
	}
	for _, s := range c.series {
		slices.SortStableFunc(s.samples, func(a, b *sample) int { return a.time.Compare(b.time) })
		var t texture
		t.add(s.samples)
		c.sharedTimes += t.clashes + t.repeats
	}
	c.unmatched = decoder.Unmatched()
	return c
}

// Reading implements decode.Receiver.
func (c *census) Reading(r *decode.Reading) {
	if math.IsNaN(r.Value) || math.IsInf(r.Value, 0) {
		return
	}
	s := c.byName[string(r.Series)]
	if s == nil {
		s = &Series{Name: string(r.Series), isCounter: r.IsCounter(), tags: r.Tags()}
		c.series, c.byName[s.Name] = append(c.series, s), s
	}
	next := &sample{s, c.record, r.Time, r.Value, len(c.samples)}
	s.samples, c.samples = append(s.samples, next), append(c.samples, next)
}

// Refuse implements decode.Receiver.
func (c *census) Refuse(refusal *decode.Refusal) {
	if c.refused++; c.refused > 1 {
		return
	}
	if r := c.record; r.Topic == "" {
		c.firstRefusal = fmt.Sprintf("line %d: %s", r.Offset+int64(refusal.Line)-1, refusal.Detail)
	} else {
		c.firstRefusal = fmt.Sprintf("%s/%d at offset %d, %v", r.Topic, r.Partition, r.Offset, refusal)
	}
}

// texture sums up how samples follow one another.
type texture struct {
	steps int
	// clashes are the steps to another value at the same time, and repeats those to the same.
	clashes, repeats int
	// jumps is the sum of the steps' sizes, and unevenness the sum over the steps of
	// the coefficient of variation of their series' intervals.
	jumps, unevenness float64
}

func (t *texture) add(samples []*sample) {
	var sum, squares float64
	for i := 1; i < len(samples); i++ {
		a, b := samples[i-1], samples[i]
		interval := b.time.Sub(a.time).Seconds()
		sum, squares, t.jumps = sum+interval, squares+interval*interval, t.jumps+math.Abs(b.value-a.value)
		switch {
		case interval > 0 || a.isStamped() && a.record != b.record:
		case a.value == b.value:
			t.repeats++
		default:
			t.clashes++
		}
	}
	steps := float64(len(samples) - 1)
	if t.steps += len(samples) - 1; sum > 0 {
		t.unevenness += steps * math.Sqrt(max(steps*squares/(sum*sum)-1, 0))
	}
}

// division is what a further tag does to a series, from the least telling to the most.
type division int

const (
	undivided division = iota
	// scattered parts have hardly more than a sample each, as under a message's id.
	scattered
	// successive parts take over from one another, as under a batch's number or a status.
	successive
	// concurrent parts take turns.
	concurrent
	// distinct parts also keep to their own levels or their own steady pace.
	distinct
	// simultaneous parts each have a sample at the same times.
	simultaneous
)

// dividedBy compares the census with one of the same samples under more tags. It
// returns the most telling division of any series, and that series.
func (c *census) dividedBy(finer *census) (best division, example *Series) {
	if len(finer.samples) != len(c.samples) || len(finer.series) <= len(c.series) {
		return undivided, nil
	}
	counts := map[division]int{}
	examples := map[division]*Series{}
	for _, s := range c.series {
		if d := s.dividedBy(finer); d > undivided {
			counts[d]++
			examples[d] = cmp.Or(examples[d], s)
		}
	}
	var total, reached int
	for _, count := range counts {
		total += count
	}
	// Among thousands of series, a few will look distinct by chance.
	for best = simultaneous; best > undivided; best-- {
		example = cmp.Or(example, examples[best])
		if reached += counts[best]; reached > 0 && 10*reached >= total {
			break
		}
	}
	return best, example
}

func (s *Series) dividedBy(finer *census) division {
	const (
		// leastSteps are needed to compare sizes of steps, which within noise differ by less than clearly.
		leastSteps, clearly = 10, 0.35
		// Turns taken at random are this much more uneven than a steady pace, and a steady pace less.
		uneven = 0.3
	)
	parts, turns := map[*Series][]*sample{}, 0
	var last *Series
	for _, sample := range s.samples {
		part := finer.samples[sample.index].series
		if part != last && parts[part] != nil {
			turns++
		}
		parts[part], last = append(parts[part], sample), part
	}
	var whole, apart texture
	whole.add(s.samples)
	for _, samples := range parts {
		apart.add(samples)
	}
	if len(parts) == 1 {
		return undivided
	}
	if apart.steps < len(parts)/2 || apart.steps == 0 {
		return scattered
	}
	instants := len(s.samples) - whole.clashes - whole.repeats
	partInstants := float64(len(s.samples)-apart.clashes-apart.repeats) / float64(len(parts))
	jumps, unevenness := apart.jumps/float64(apart.steps), apart.unevenness/float64(apart.steps)
	wholeJumps, wholeUnevenness := whole.jumps/float64(whole.steps), whole.unevenness/float64(whole.steps)
	switch {
	case 5*instants < 4*len(s.samples) && partInstants > 0.8*float64(instants):
		return simultaneous
	case 10*turns < len(s.samples)-len(parts):
		return successive
	case apart.steps < leastSteps:
	case jumps < clearly*wholeJumps && unevenness < wholeUnevenness+uneven, wholeUnevenness > uneven && unevenness < clearly*min(wholeUnevenness, 1):
		return distinct
	}
	return concurrent
}
