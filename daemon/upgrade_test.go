//go:build unix

package daemon

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/cpmon/cpmon/internal/testenv"
)

// testRollingUpgrade replaces a group of the binary that CPMON_RELEASE names one
// daemon at a time, and hands partitions back to an old one on the way.
func testRollingUpgrade(t *testing.T, program string) {
	release := os.Getenv("CPMON_RELEASE")
	if release == "" {
		t.Skip("needs CPMON_RELEASE")
	}
	r, g := newRig(t, 6), staggeredGauges(60, 1200, 6)
	hooks := startReceivers(t)
	path := writeFile(t, t.TempDir(), "c.toml", "json_lines = true\n"+r.configText()+"[[monitor]]\nreplicates = 20\n"+hooks.configText())
	var all []*process
	start := func(program string) *process {
		all = append(all, startProcess(t, program, path))
		return all[len(all)-1]
	}
	ticks := 0
	send := func(members int) {
		if _, err := r.WaitGroupStable(t.Context(), "cpmon", members); err != nil {
			t.Fatal(err)
		}
		r.send(g.records(ticks, ticks+200))
		ticks += 200
	}
	first, second, third := start(release), start(release), start(release)
	send(3)
	r.waitForCommit()
	first.terminate()
	first = start(program)
	send(3)
	r.waitForCommit()

	// The old ones cannot read what the new one wrote, and must leave it alone.
	first.terminate()
	send(2)
	testenv.Eventually(t, "an old daemon to say why it waits", func() bool {
		return strings.Contains(second.get("/readyz")+third.get("/readyz"), "written by a newer cpmon")
	})
	first = start(program)
	send(3)
	second.terminate()
	second = start(program)
	send(3)
	third.terminate()
	third = start(program)
	send(3)
	r.waitForCommit()

	complete := 0
	for _, p := range []*process{first, second, third} {
		for _, seen := range p.seen() {
			if seen == g.length {
				complete++
			}
		}
	}
	var output string
	for _, p := range all {
		output += p.output()
	}
	if complete != g.series || strings.Contains(output, "is damaged") {
		t.Errorf("%d of %d series have all their samples, or a checkpoint was damaged", complete, g.series)
	}
	for i := range g.series {
		for _, status := range []string{"detected", "settled"} {
			if !strings.Contains(output, fmt.Sprintf(`"value":"s%d"}],"status":%q`, i, status)) {
				t.Errorf("the step of series %d was not %s", i, status)
			}
		}
	}
}
