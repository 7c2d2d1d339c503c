package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/cpmon/cpmon/internal/testenv"
)

func TestCheckAndRunExitCodes(t *testing.T) {
	broker := testenv.StartKafka(t, kfake.SeedTopics(2, "in"))
	config := func(topic, rest string) string {
		path := filepath.Join(t.TempDir(), "c.toml")
		if err := os.WriteFile(path, fmt.Appendf(nil, "[kafka]\nbrokers = %q\ntopics = %q\n%s", broker.Brokers, topic, rest), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	for _, c := range []struct {
		args []string
		code int
		says string
	}{
		{[]string{"check", "-c", config("absent", "")}, 0, "is valid"},
		{[]string{"check", "-c", config("in", "[[monitor]]\nmatch = 'a*'\nlambda = 2")}, 0, `warning  In the rule for "a*", lambda has no effect`},
		{[]string{"check", "--connect", "-c", config("in", "")}, 0, "ok       topic in, 2 partitions"},
		{[]string{"check", "--connect", "-c", config("absent", "")}, exitFailure, "FAILED   topic absent: no such topic"},
		{[]string{"check", "-c", config("in", "grup = 1\nstart = 2")}, exitFailure, "the config has 2 faults"},
		{[]string{"run", "-c", config("in", "grup = 1")}, exitFailure, "c.toml:4: kafka.grup: unknown key; did you mean group?"},
		{[]string{"run", "-c", config("in", ""), "--log-level", "loud"}, exitMisuse, "--log-level"},
		{[]string{"run"}, exitMisuse, "config"},
	} {
		var output strings.Builder
		if code := execute(t.Context(), c.args, nil, &output, &output); code != c.code || !strings.Contains(output.String(), c.says) {
			t.Errorf("%v: exit %d\n%s", c.args, code, &output)
		}
	}
}
