package detect

import (
	"slices"
	"testing"
)

func TestAnAlertIsOpenedOnceAndEndedOnce(t *testing.T) {
	// size is the number of standard errors by which the change is larger than is wanted.
	for _, c := range []struct {
		name            string
		stage           Stage
		alerted, agreed bool
		size            float64
		want            []Stage
	}{
		{"clear at the alarm", Open, false, true, 3, []Stage{Open}},
		{"marginal at the alarm", Open, false, true, 1, nil},
		{"tests disagree", Open, false, false, 3, nil},
		{"already announced", Open, true, true, 3, nil},
		{"settles without being tested again", Settled, true, false, 1, []Stage{Settled}},
		{"settles too small", Settled, true, true, -1, []Stage{Retracted}},
		{"wanted only once settled", Settled, false, true, 1, []Stage{Open, Settled}},
		{"never agreed", Settled, false, false, 3, nil},
		{"retracted", Retracted, true, true, 3, []Stage{Retracted}},
		{"retracted unannounced", Retracted, false, true, 3, nil},
	} {
		got := Announcements(c.stage, c.alerted, func(margin float64) bool { return c.size >= margin }, func() bool { return c.agreed })
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}
