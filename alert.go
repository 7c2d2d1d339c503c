package cpmon

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"

	"github.com/cpmon/cpmon/internal/detect"
)

// openAlert is an alert that has been detected and has not yet ended. The stream
// follows changes that the rule mutes too, but they open none.
type openAlert struct {
	id         string
	detectedAt int64
}

// sighting is a report on a change, by the stream or by the scan of rows.
type sighting struct {
	detect.Finding
	// focus is empty if the rule does not watch what changed.
	focus string
	// plain says that Before and After are not in the unit of the window, and so need no transform undone.
	plain bool
}

// announce appends the events that the stream's findings give rise to.
func (s *Series) announce(pending []*Pending, findings []detect.Finding) []*Pending {
	for _, finding := range findings {
		found := sighting{Finding: finding, focus: s.rule.levelFocus}
		if finding.Spread {
			found.focus = s.rule.spreadFocus
		}
		pending = s.consider(pending, found)
	}
	return pending
}

func (s *Series) consider(pending []*Pending, found sighting) []*Pending {
	wanted := func(stdErrors float64) bool { return s.wants(found, stdErrors) }
	agreed := func() bool { return s.testsAgree(found) }
	for _, stage := range detect.Announcements(found.Stage, s.alert.id != "", wanted, agreed) {
		switch stage {
		case detect.Open:
			pending = append(pending, s.detect(found))
		case detect.Settled:
			pending = append(pending, s.end(Settled, found))
		case detect.Retracted:
			pending = append(pending, s.end(Retracted, found))
		}
	}
	return pending
}

func (s *Series) testsAgree(found sighting) bool {
	return !s.rule.tested || s.trialOf(found).agreed(found.Tau-found.From)
}

func (s *Series) detect(finding sighting) *Pending {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s\n%d\n%d\n%d", s.name, s.stream.Count(), finding.Tau, s.stream.Last()))
	s.alert = openAlert{id: hex.EncodeToString(digest[:8]), detectedAt: s.stream.Last()}
	return s.pend(Detected, finding)
}

func (s *Series) end(status Status, finding sighting) *Pending {
	pending := s.pend(status, finding)
	s.alert = openAlert{}
	return pending
}

// wants tells whether the rule asks for a change, even if it were smaller by so
// many standard errors.
func (s *Series) wants(finding sighting, errors float64) bool {
	r := s.rule
	before, after := finding.Before, finding.After
	if finding.focus == "" || r.Direction == "up" && after <= before || r.Direction == "down" && after >= before {
		return false
	}
	if r.MinChange.Value == 0 {
		return true
	}
	after -= math.Copysign(min(errors*finding.StdError, math.Abs(after-before)), after-before)
	// A spread is measured against the level, as a change of level is: noise that
	// doubles from 0.1 to 0.2 is nothing to one who cares for 10% of 100.
	size, level := math.Abs(s.shown(after)-s.shown(before)), s.shown(finding.Level)
	if finding.plain {
		size, level = math.Abs(after-before), before
	} else if finding.Spread {
		size = math.Abs(s.shown(finding.Level+after) - s.shown(finding.Level+before))
	}
	if r.MinChange.Percent {
		return size >= r.MinChange.Value/100*math.Abs(level)
	}
	return size >= r.MinChange.Value
}
