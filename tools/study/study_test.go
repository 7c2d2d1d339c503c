package main

import (
	"slices"
	"testing"
)

// These are small runs of the study's sections. Their limits are the product's,
// widened only by the chance that so few series leave.

func TestFalseAlarmsKeepTheBudget(t *testing.T) {
	const budget = 10_000
	for _, k := range kinds() {
		t.Run(k.Name, func(t *testing.T) {
			// 20 alarms are expected.
			_, late := falseAlarms(k, 1, 8, 30_000, settling, budget)
			if late > 2 || k.Name == "normal" && late < 0.3 {
				t.Errorf("%.2f times the budget", late)
			}
		})
	}
}

func TestAStepIsSeenOnceInEveryKind(t *testing.T) {
	for _, k := range kinds() {
		t.Run(k.Name, func(t *testing.T) {
			if o := respond(k, 1, 12, 200, change{tau: settling + 101, shift: k.Step}); o.found < 0.7 || o.alerts > 1.2 {
				t.Errorf("%.2f found, with %.2f alerts each", o.found, o.alerts)
			}
		})
	}
}

func TestDelays(t *testing.T) {
	for c, limit := range map[change]float64{{shift: 0.5}: 130, {shift: 1}: 28, {shift: 2}: 8, {shift: 5}: 5, {scale: 3}: 18} {
		c.tau = 600
		if o := respond(named("normal").withBudget(studyBudget), 1, 300, int(limit)+1, c); o.delay > limit {
			t.Errorf("%s: only %.2f are found within %g samples", c, o.found, limit)
		}
	}
}

func TestSetsHoldTheChange(t *testing.T) {
	for _, row := range coverageRows() {
		c := row.changes[1]
		c.tau = 400
		// 0.88 is three standard errors under 0.95.
		if o := respond(row.kind, 1, 100, 300, c); o.found < 0.9 || o.covered < 0.88 || o.alerts > 1.03 {
			t.Errorf("%s, %s: %+v", row.kind.Name, c, o)
		}
	}
}

func TestOtherShapesGiveTheRightAlerts(t *testing.T) {
	for _, k := range kinds() {
		if !slices.Contains(shapeKinds, k.Name) {
			continue
		}
		for _, c := range shapesFor(k) {
			want := 1.0
			if c.lasts > 0 {
				want = 2
			}
			if o := respond(k, 1, 10, max(400, c.lasts+250), c); o.found < 0.8 || o.alerts < want-0.21 || o.alerts > want+0.21 {
				t.Errorf("%s, %s: %.2f found, with %.2f alerts each", k.Name, c, o.found, o.alerts)
			}
		}
	}
}

func TestSituationsComeOutRight(t *testing.T) {
	for _, n := range situations() {
		if share := (study{seed: 1}).shareRight(n, 0, 8); share < 0.7 {
			t.Errorf("%s: %.2f are right", n.name, share)
		}
	}
}
