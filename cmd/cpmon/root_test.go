package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// outcome is what a command line did.
type outcome struct {
	code           int
	stdout, stderr string
}

func invoke(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	code := execute(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func scratchFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestExitCodes(t *testing.T) {
	const file = "year,flow\n2001,1\n2002,3\n"
	path := scratchFile(t, "flow.csv", file)
	for _, c := range []struct {
		line, stdin    string
		code           int
		stdout, stderr string
	}{
		{line: "", stdout: "replay"},
		{line: "--version", stdout: "cpmon "},
		{line: "completion bash", stdout: "__start_cpmon"},
		{line: "__complete replay --transform r", stdout: "rate"},
		{line: "__complete replay --date-order d", stdout: "dmy"},
		{line: "replay -", stdin: file, stderr: "no alerts"},
		{line: "replay -", code: 1, stderr: "standard input: the file is empty"},
		{line: "replay absent.csv", code: 1, stderr: "absent.csv"},
		{line: "replay .", code: 1, stderr: "folder"},
		{line: "replay -", stdin: "date,v\n01/02/2024,1\n", code: 1, stderr: "--date-order"},
		{line: "replay -c absent.toml -", stdin: file, code: 1, stderr: "absent.toml"},
		{line: "replay --html absent/report.html -", stdin: file, code: 1, stderr: "--html"},
		{line: "replay --html . -", stdin: file, code: 1, stderr: "folder"},
		{line: "help replay", stdout: "gamma-poisson"},
		{line: "help repaly", code: 2, stderr: "replay"},
		{line: "completion tcsh", code: 2, stderr: "tcsh"},
		{line: "repaly", code: 2, stderr: "replay"},
		{line: "replay", code: 2, stderr: "name one file"},
		{line: "replay --nonsense -", code: 2, stderr: "--nonsense"},
		{line: "replay --false-alarm-every often -", code: 2, stderr: "30d"},
		{line: "replay --window 3 --direction sideways -", code: 2, stderr: "--window: "},
		{line: "replay --window 3 --direction sideways -", code: 2, stderr: "--direction: "},
		{line: "replay --window 0 -", code: 2, stderr: "--window: "},
		{line: "replay --value-column depth -", stdin: file, code: 2, stderr: `"flow"`},
		{line: "replay --html " + path + " " + path, code: 2, stderr: "overwrite"},
	} {
		got := invoke(t, c.stdin, strings.Fields(c.line)...)
		if got.code != c.code || !strings.Contains(got.stdout, c.stdout) || !strings.Contains(got.stderr, c.stderr) || c.stdout == "" && got.stdout != "" {
			t.Errorf("cpmon %s: got %+v, want exit %d, %q on stdout and %q on stderr", c.line, got, c.code, c.stdout, c.stderr)
		}
	}
}

func TestPrintableDisarmsControlCharacters(t *testing.T) {
	if got, want := printable("Höhe\x1b[2J\n\u202e水"), `Höhe\x1b[2J\n\u202e水`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
