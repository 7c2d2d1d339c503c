package web

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cpmon/cpmon"
)

// seriesRow is a series in a list.
type seriesRow struct {
	Name      string      `json:"name"`
	Phase     cpmon.Phase `json:"state,omitempty"`
	Seen      int         `json:"seen"`
	Time      time.Time   `json:"time,omitzero"`
	Value     float64     `json:"value"`
	Statistic float64     `json:"statistic"`
	Threshold float64     `json:"threshold"`
}

func newSeriesRow(name string, s cpmon.State) seriesRow {
	return seriesRow{name, s.Phase, s.Seen, s.Time, finite(s.Value), finite(s.Statistic), finite(s.Threshold)}
}

const (
	// censusAge is the least time between two walks over all series.
	censusAge = time.Second
	// oldestCensus keeps the list live on a machine so busy that sorting seems slow.
	oldestCensus = 10 * time.Second
	// patience is how long a request waits for partitions that are held up.
	patience = 2 * time.Second
)

// census is the state of every series, shared by all browsers.
type census struct {
	mu      sync.Mutex
	rows    []seriesRow
	expires time.Time
	stale   bool
}

func urgency(phase cpmon.Phase) int {
	return slices.Index([]cpmon.Phase{cpmon.Silent, cpmon.ChangeOpen}, phase)
}

// get returns the series with open changes first, then the silent, and then by name. The slice
// must not be changed. It is stale if some partition did not answer.
func (c *census) get(monitors Monitors) (rows []seriesRow, stale bool) {
	c.mu.Lock()
	defer c.mu.Unlock()

	if time.Now().Before(c.expires) {
		return c.rows, c.stale
	}
	// Not the request's context: others may be waiting for this walk.
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	rows = make([]seriesRow, 0, len(c.rows))
	c.stale = monitors(ctx, func(m *cpmon.Monitor) {
		rows = slices.Grow(rows, m.Len())
		for s := range m.All() {
			rows = append(rows, newSeriesRow(s.Name(), s.State()))
		}
	}) != nil
	sorting := time.Now()
	if !c.stale || len(rows) >= len(c.rows) {
		slices.SortFunc(rows, func(a, b seriesRow) int {
			if urgency(a.Phase) == urgency(b.Phase) {
				return strings.Compare(a.Name, b.Name)
			}
			return urgency(b.Phase) - urgency(a.Phase)
		})
		c.rows = rows
	}
	// However many series there are, looking at them takes a small share of one core.
	c.expires = time.Now().Add(min(max(censusAge, 30*time.Since(sorting)), oldestCensus))
	return c.rows, c.stale
}
