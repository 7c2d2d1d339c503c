package main

import (
	"regexp"
	"testing"
)

// The quick version takes the cheapest curve, and pools what one case is too small to show.
func TestEachFamilyIsQuietAndFindsItsChange(t *testing.T) {
	const quietSeries, changedSeries = 3, 8
	wanted := regexp.MustCompile(`^(test (m|bayes)|focus exceedance of 2|normal: (AR.*step of 6|glitches)|poisson: rate 3|binomial: 0 to|` +
		`multinormal: (one of|log-normal|slow drift|AR.1. 0.5)|multinomial|regression: (wandering|skewed)|connected-trend)`)
	var cases, alarms, found, alerts, covered float64
	for _, s := range scenarios() {
		if !wanted.MatchString(s.name) {
			continue
		}
		s.settings.Curve = "posterior"
		own, o := s.falseAlarms(1, quietSeries), s.respond(1, changedSeries, 10)
		if own > 4 || o.found < 0.6 || o.delay > 100 {
			t.Errorf("%s: %g times the budget, and %+v", s.name, own, o)
		}
		cases, alarms, found, alerts, covered = cases+1, alarms+own, found+o.found, alerts+o.alerts, covered+o.covered
	}
	if cases != 17 || alarms/cases > 1 || found/cases < 0.93 || alerts/cases > 1.05 || covered/cases < 0.88 {
		t.Errorf("over %g cases: %.2f times the budget, %.2f found, %.2f alerts a change, %.2f covered",
			cases, alarms/cases, found/cases, alerts/cases, covered/cases)
	}
}
