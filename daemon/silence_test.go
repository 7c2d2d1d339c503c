package daemon

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/testenv"
)

func (r *running) waitForStory(want string) {
	r.t.Helper()
	testenv.Eventually(r.t, want, func() bool {
		var story []string
		for _, e := range r.seen() {
			story = append(story, fmt.Sprint(e.Tags[0].Value, " ", e.Focus, " ", e.Status, " ", e.Time.Unix()-gaugeEpoch))
		}
		return fmt.Sprint(slices.Sorted(slices.Values(story))) == want
	})
}

func TestAWholeTopicFallsSilentAndComesBack(t *testing.T) {
	t.Parallel()
	r, g := newRig(t, 1), gauges{series: 2, length: 50, partitions: 1, stepAt: never}
	r.config.Rules[0].SilentAfter = 2 * time.Second
	r.send(g.records(0, 50))
	run := r.start()
	run.waitForStory("[s0 silent detected 51 s1 silent detected 51]")
	run.waitForMetric("cpmon_silent_series", 2)
	run.stop()

	// The next owner knows of both alerts, and raises neither again.
	r.config.Rules[0].SilentAfter = time.Hour
	run = r.start()
	run.waitForMetric("cpmon_silent_series", 2)
	if _, text := run.get("/api/series?state=silent"); !strings.Contains(text, `"silent":2},"matched":2`) {
		t.Error(text)
	}
	r.sendText(0, "s0", string(lineProtocol(nil, g.sample(0, 50))))
	r.sendText(0, "s1", string(lineProtocol(nil, g.sample(1, 90))))
	run.waitForStory("[s0 silent retracted 51 s1 silent settled 90]")
	run.waitForMetric("cpmon_silent_series", 0)
}

func TestBeingCutOffIsNoSilence(t *testing.T) {
	t.Parallel()
	const limit = 4 * time.Second
	r, g := newRig(t, 1), gauges{series: 1, length: 50, partitions: 1, stepAt: never}
	r.config.Rules[0].SilentAfter = limit
	r.config.State.Disabled = true
	var cutOff atomic.Bool
	run := r.start()
	r.ControlKey(kmsg.Fetch.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		r.KeepControl()
		// From the first fetch after the samples on.
		if cutOff.Load() && run.metric("cpmon_messages_total") > 0 {
			return nil, errors.New("cut off"), true
		}
		return nil, nil, false
	})
	cutOff.Store(true)
	r.send(g.records(0, 50))
	run.waitForMetric("cpmon_messages_total", 50)
	time.Sleep(limit + time.Second)
	healed := time.Now()
	cutOff.Store(false)
	run.waitForStory("[s0 silent detected 53]")
	if waited := time.Since(healed); waited < limit/2 {
		t.Errorf("the alarm came %v after the daemon could read again", waited)
	}
}

func TestHoldGoesOnWithoutMessages(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.config.Rules[0].Hold = 10 * time.Millisecond
	g := gauges{series: 1, length: 301, partitions: 1, step: -40, stepAt: func(int) int { return 300 }}
	r.send(g.spell(0, g.length, func(b []byte, s cpmon.Sample) []byte {
		s.Time = time.Unix(gaugeEpoch, (s.Time.Unix()-gaugeEpoch)*1e7)
		return lineProtocol(b, s)
	}))
	run := r.start()
	testenv.Eventually(t, "the fall", func() bool {
		return slices.ContainsFunc(run.seen(), func(e cpmon.Event) bool { return e.Status == cpmon.Settled && e.Tau == 300 })
	})
}
