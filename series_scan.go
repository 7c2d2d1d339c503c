package cpmon

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/cpmon/cpmon/internal/detect/multi"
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
	findings, resumed := s.feedMembers(t)
	var proposals []multi.Proposal
	for _, f := range findings {
		if s.rows.scan.Follows(f.member) || s.takesUp(&f, &pending) {
			pending = s.announceOwn(pending, f)
		} else {
			proposals = append(proposals, multi.Proposal{
				Stage: f.Stage, Member: f.member, Focus: s.rule.scanOf(&f.Finding), Tau: f.Tau, To: f.To, Plain: f.Excerpt.Placed && !f.Slow,
			})
		}
	}
	scanner := s.scanner()
	if resumed || s.awaitsCycles() {
		pending = s.announceScan(pending, scanner.Restart())
	}
	budget := s.stream.Budget() * float64(len(s.rule.scans)) / float64(max(1, s.rule.budgetShares()/2))
	followed := s.followedMember()
	found := scanner.Step(budget, proposals)
	if followed >= 0 && found != nil {
		pending = s.concludeOwn(pending, followed)
	}
	return s.announceScan(pending, found)
}

// concludeScan settles the open change, if there is one, on what is known now.
func (s *Series) concludeScan() (pending []*Pending) {
	if member := s.followedMember(); member >= 0 {
		pending = s.concludeOwn(nil, member)
	}
	for member := range s.rule.members() {
		s.memberStream(member).Conclude()
	}
	scanner := s.scanner()
	return s.announceScan(pending, scanner.Conclude())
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
		Bend: focus == "slope", LevelOnly: r.traits.Trend && !r.traits.BrokenTrend && focus != "slope",
		Tied: r.traits.Counts != model.NoCounts, Independent: r.Independent,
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
