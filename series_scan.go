package cpmon

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/multi"
	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/method"
	"github.com/cpmon/cpmon/internal/model"
)

// A series that one stream cannot watch, such as a group or a regression, is
// watched by a multi.Scanner. This file feeds it and announces what it finds.

func (s *Series) scanner() multi.Scanner {
	return multi.Scanner{
		State: &s.rows.scan, Source: (*rowSource)(s), Workspace: &s.rule.workspace.rows, Foci: len(s.rule.scans),
		Oldest: s.stream.Oldest(), Seen: s.stream.Count(), Window: s.stream.Size(),
	}
}

// scanRow takes in the newest row.
func (s *Series) scanRow(pending []*Pending, t int64) []*Pending {
	proposals := s.feedMembers(t)
	scanner := s.scanner()
	if s.awaitsCycles() {
		pending = s.announceScan(pending, scanner.Restart())
	}
	budget := s.stream.Budget() * float64(len(s.rule.scans)) / float64(max(1, s.rule.budgetShares()/2))
	return s.announceScan(pending, scanner.Step(budget, proposals))
}

// concludeScan settles the open change, if there is one, on what is known now.
func (s *Series) concludeScan() []*Pending {
	scanner := s.scanner()
	return s.announceScan(nil, scanner.Conclude())
}

func (s *Series) announceScan(pending []*Pending, findings []multi.Finding) []*Pending {
	for _, finding := range findings {
		pending = s.consider(pending, s.measured(finding))
	}
	return pending
}

// measured gives a finding of the scan its focus and its size.
func (s *Series) measured(finding multi.Finding) sighting {
	focus := s.rule.scans[finding.Focus]
	finding.Spread = method.IsSpread(focus)
	found := sighting{Finding: s.stream.Describe(finding.Finding), focus: focus, plain: focus == "exceedance" || focus == "slope"}
	rows := s.levelRows(focus, found.From, found.To)
	if found.Spread && s.rule.traits.Covariance {
		if pair, clearest := method.ChangedPair(rows.Columns, found.Tau-found.From); clearest {
			found.Before, found.After, found.Level, found.plain = pair.Before, pair.After, pair.Before, true
			return found
		}
	}
	multi.Measure(&found.Finding.Finding, rows, focus == "exceedance")
	return found
}

// scanProcess is the scan's process over the window.
func (s *Series) scanProcess() []float64 {
	// The rule may have changed since the last sample, and the series must be left as it is.
	view := *s
	view.rule = newRule(Rule{Settings: s.rows.basis}, s.rule.workspace)
	scanner := view.scanner()
	return scanner.Process()
}

// awaitsCycles tells whether a member has just learnt a cycle, or waits to. Its
// values then no longer compare with those before.
func (s *Series) awaitsCycles() bool {
	return len(s.rule.Covariates) == 0 &&
		(s.stream.WarmingUp() || slices.ContainsFunc(s.rows.others, func(m member) bool { return m.stream.WarmingUp() }))
}

// heedsMembers is false for a regression, whose series changes whenever its covariates do.
func (r *rule) heedsMembers() bool { return r.scans != nil && len(r.Covariates) == 0 }

// budgetShares is the number of shares into which the false-alarm budget is cut
// for the streams. Where they propose changes they have one each, and the scan
// has as many as all of them.
func (r *rule) budgetShares() int {
	if r.heedsMembers() {
		return 2 * r.members()
	}
	return 1
}

// feedMembers passes the newest row to each member's stream, and returns what they
// find, with the indexes of the series' own.
func (s *Series) feedMembers(t int64) (proposals []multi.Proposal) {
	for member := range s.rule.members() {
		stream := s.memberStream(member)
		for _, finding := range stream.Add(t, s.gauged(member)) {
			shift := s.stream.Count() - stream.Count()
			proposals = append(proposals, multi.Proposal{
				Stage: finding.Stage, Member: member, Focus: s.rule.scanOf(&finding), Tau: finding.Tau + shift, To: finding.To + shift,
			})
		}
	}
	return proposals
}

// scanOf is the index of the scan that a member's finding counts for, or -1.
func (r *rule) scanOf(finding *stream.Finding) int {
	focus := r.levelFocus
	if finding.Spread {
		focus = r.spreadFocus
	}
	if !r.heedsMembers() || finding.Kind&(stream.Step|stream.Spread) == 0 || !finding.Excerpt.Consecutive() || focus == "exceedance" || focus == "slope" {
		return -1
	}
	return slices.Index(r.scans, focus)
}

// rowSource is a Series as a multi.Source.
type rowSource Series

// Rows returns columns in which a change of one of the rule's scans is a change of a linear model.
func (source *rowSource) Rows(scan, from, to int) multi.Rows {
	s := (*Series)(source)
	r, focus := s.rule, s.rule.scans[scan]
	rows := s.levelRows(focus, from, to)
	switch {
	case method.IsSpread(focus):
		return multi.Rows{Columns: multi.SpreadColumns(rows, r.traits.Covariance), Tied: true, Independent: r.Independent}
	case focus == "exceedance":
		return multi.Rows{Columns: rows.Columns, Tied: true, Independent: r.Independent}
	case r.traits.Counts == model.OfGroupTotal:
		// The last share is what the others leave.
		rows.Columns = rows.Columns[:len(rows.Columns)-1]
	}
	return rows
}

// levelRows has a column for each member, and the model's regressors.
func (s *Series) levelRows(focus string, from, to int) multi.Rows {
	r := s.rule
	record, settings := s.stretch(from, to, focus, 0)
	q := settings.LayOut(record)
	rows := multi.Rows{
		Columns: slices.Clone(q.Levels()), Regressors: q.Data.Covariates, Weights: q.Data.Weights,
		Bend: focus == "slope", Tied: r.traits.Counts != model.NoCounts, Independent: r.Independent,
	}
	if sizes := q.CountSizes(); sizes != nil {
		rows.Weights = sizes
	}
	if q.HasTrend() {
		times := make([]float64, to-from)
		for i := range times {
			times[i] = float64(uint64(s.stream.Time(from+i) - s.stream.Time(from)))
		}
		floats.Scale(float64(to-from-1)/max(times[len(times)-1], 1), times)
		rows.Regressors = append(rows.Regressors, times)
	}
	if focus == "exceedance" {
		if q.ExceedanceLevel == nil {
			q.ExceedanceLevel = new(method.MiddleLevel(rows.Columns[0]))
		}
		for c, column := range rows.Columns {
			rows.Columns[c] = q.Exceedances(column)
		}
	}
	return rows
}
