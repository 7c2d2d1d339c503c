package daemon

import (
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/state"
)

const keyAdvice = `have the producer key each message by its series (in Telegraf's [[outputs.kafka]], ` +
	`set routing_tag to a tag that every metric has, such as "host"), or set repartition = true in [kafka]`

// census counts the partitions that hold each series, to notice one that is split.
type census struct {
	mu     sync.Mutex
	counts map[uint64]int32
	split  prometheus.Gauge
}

// add reports whether the series has just become split.
func (c *census) add(id uint64, change int32) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := c.counts[id]
	after := before + change
	c.counts[id] = after
	switch {
	case after == 0:
		delete(c.counts, id)
	case before == 2 && after == 1:
		c.split.Dec()
	case before == 1 && after == 2:
		c.split.Inc()
		return true
	}
	return false
}

func (p *partition) count(series *state.Series, present bool) {
	change := int32(-1)
	if present {
		change = 1
	}
	p.series.Add(int64(change))
	if p.daemon.census.add(series.ID, change) {
		p.log.Warn("a series arrives on several partitions, and each part is watched alone; "+keyAdvice, zap.String("series", series.Watch.Name()))
	}
}
