package cpmon

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
)

// openAlert is an alert that has been detected and has not yet ended. The stream
// follows changes that the rule mutes too, but they open none.
type openAlert struct {
	id         string
	detectedAt int64
}

// sighting is a finding of the stream or of the scan of rows, as the rule names it.
type sighting struct {
	stream.Finding
	// focus is empty if the rule does not watch what changed.
	focus string
	// plain says that Before and After are not in the unit of the window, and so need no transform undone.
	plain bool
	// field names the member of a group whose own change this is, unless that is the first.
	field string
}

// onSamples tells whether the rule's tests and model can be run on the finding.
func (f *sighting) onSamples() bool {
	return f.Kind&(stream.Step|stream.Spread) != 0 && f.Excerpt.Consecutive()
}

// announce appends the events that the stream's findings give rise to.
func (s *Series) announce(pending []*Pending, findings []stream.Finding) []*Pending {
	for _, finding := range findings {
		pending = s.consider(pending, s.rule.sightingOf(finding))
	}
	return pending
}

func (r *rule) sightingOf(finding stream.Finding) sighting {
	return sighting{Finding: finding, focus: r.focusOf(finding.Kind), plain: finding.Kind == stream.Slope}
}

// focusOf is the rule's name for a kind of change, or empty if it does not watch that.
func (r *rule) focusOf(kind stream.Kind) string {
	switch {
	case kind == stream.Step:
		return r.levelFocus
	case kind == stream.Spread:
		return r.spreadFocus
	case kind&r.watched != 0:
		return method.LiveFocus(kind)
	}
	return ""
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
	return !s.rule.checked || !found.onSamples() || s.trialOf(found).agreed(found.Finding.Finding)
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
	// A stuck sensor has no direction and no size that could excuse it.
	if finding.focus == method.FocusStuck {
		return true
	}
	shown := s.unit().shown
	if s.unit() == unwrapped {
		// A vane that has gone right round points where it did.
		if shift := after - before; finding.Kind == stream.Step && math.Abs(math.Remainder(shift, fullTurn)) < math.Abs(shift)/4 {
			return false
		}
		shown = asRead.shown
	}
	if finding.focus == "" || r.Direction == "up" && after <= before || r.Direction == "down" && after >= before {
		return false
	}
	if r.MinChange.Value == 0 {
		return true
	}
	after -= math.Copysign(min(errors*finding.StdError, math.Abs(after-before)), after-before)
	// A spread is measured against the level, as a change of level is: noise that
	// doubles from 0.1 to 0.2 is nothing to one who cares for 10% of 100.
	size, level := math.Abs(shown(after)-shown(before)), shown(finding.Level)
	if finding.Kind == stream.Slope {
		// A slope is measured by how far it takes the series over a window.
		size = math.Abs(shown(finding.Level+(after-before)*float64(s.stream.Size())) - level)
	} else if finding.plain {
		size, level = math.Abs(after-before), before
	} else if finding.Spread || finding.Kind == stream.Swing {
		size = math.Abs(shown(finding.Level+after) - shown(finding.Level+before))
	}
	if r.MinChange.Percent {
		return size >= r.MinChange.Value/100*math.Abs(level)
	}
	return size >= r.MinChange.Value
}
