package state

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon"
)

// Reading samples many at a time gives what reading entry by entry does, also from damaged bytes.
func TestSamplesAtOnceAreThoseOneByOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 500 {
		var w journalWriter
		for range 60 {
			at, fields := w.at+random.Int64N(1<<random.IntN(20)), []cpmon.Field(nil)
			switch random.IntN(20) {
			case 0:
				w.birth(at, "flow", nil)
			case 1:
				w.tick(at, clock{1, 2})
			case 2:
				fields = []cpmon.Field{{Name: "trials", Value: 3}}
			}
			w.sample(at, random.Uint64(), w.nanos+random.Int64()>>random.IntN(80), float64(round), fields)
		}
		body := w.appendTo(nil)
		if round%2 == 1 {
			body = slices.Replace(body, round, round+1, slices.Repeat([]byte{0xfc}, random.IntN(12))...)
		}
		read := func(room []journaled) (all []journaled, failed bool) {
			r := newJournalReader(body, 0)
			for all = slices.Clone(r.samples(room)); r.next(); all = append(all, r.samples(room)...) {
				if r.kind == entrySample {
					all = append(all, journaled{r.at, r.nanos, r.id, r.value})
				}
			}
			return all, r.failed
		}
		got, failed := read(make([]journaled, 7))
		want, wantFailed := read(nil)
		same := slices.EqualFunc(got, want, func(a, b journaled) bool {
			return a.at == b.at && a.nanos == b.nanos && a.id == b.id && sameField(cpmon.Field{Value: a.value}, cpmon.Field{Value: b.value})
		})
		if !same || failed != wantFailed || round%2 == 0 && (failed || len(got) < 40) {
			t.Fatalf("round %d: %d samples, want %d; failed %v, want %v", round, len(got), len(want), failed, wantFailed)
		}
	}
}
