package daemon

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cpmon/cpmon"
)

func TestRulesGetTheOtherFieldsAcrossARestart(t *testing.T) {
	r, rng := newRig(t, 1), rand.New(rand.NewPCG(1, 2))
	method := cpmon.Method{Replicates: 20}
	r.config.Rules = []cpmon.Rule{
		{Match: "pump*", Settings: cpmon.Settings{Method: method, Fields: []string{"in", "out flow"}}},
		{Match: "site*", Settings: cpmon.Settings{Method: method, TrialsField: "visits"}},
		{Match: "boiler*", Settings: cpmon.Settings{Method: method, Covariates: []string{"outside"}}},
	}
	var messages []string
	for i := range 400 {
		at, changed, outside := 1767225600+60*i, float64(min(i/300, 1)), rng.NormFloat64()
		messages = append(messages,
			fmt.Sprintf(`pump,id=1 in=%g,out\ flow=%g %d`, rng.NormFloat64()+4*changed, rng.NormFloat64()+8*changed, at),
			fmt.Sprintf(`{"name":"site","fields":{"visits":%d,"errors":%g},"timestamp":%d}`, 100+rng.IntN(5), float64(rng.IntN(6))+30*changed, at),
			fmt.Sprintf(`{"series":"boiler","value":%g,"outside":%g,"time":%d}`, 9*outside+rng.NormFloat64()+8*changed, outside, at))
	}
	var got []string
	for part := range slices.Chunk(messages, 3*320) { // The alerts are open at the restart.
		r.sendText(0, "key", part...)
		run := r.start()
		r.waitForCommit()
		run.stop()
		for _, e := range run.seen() {
			got = append(got, fmt.Sprintf("%s: %s %s at %d, %s %q", e.Series, e.Status, e.Focus, e.Tau, e.Curve.Method, e.Field))
		}
	}
	slices.Sort(got)
	wantSame(t, "events", slices.Compact(got), []string{
		`boiler: detected mean at 300, posterior ""`,
		`boiler: settled mean at 300, method-b ""`,
		`pump,id=1 in: detected mean at 300, method-b "out flow"`,
		`pump,id=1 in: settled mean at 300, method-b "out flow"`,
		`site errors: detected proportion at 300, method-b ""`,
		`site errors: settled proportion at 300, method-b ""`,
	})
}
