package daemon

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/cpmon/cpmon"
)

const leastConfig = "[kafka]\nbrokers = [\"127.0.0.1:9092\"]\ntopics = [\"measurements\"]\n"

func writeFile(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func loadText(t *testing.T, text string) (Config, error) {
	t.Helper()
	return LoadConfig(writeFile(t, t.TempDir(), "c.toml", text))
}

func TestExampleConfigLoads(t *testing.T) {
	config, err := LoadConfig("../config.example.toml")
	if err != nil {
		t.Fatal(err)
	}
	if got := config.Rules[0].FalseAlarmEvery.Duration; got != 365*24*time.Hour || !config.Rules[2].Ignore {
		t.Errorf("rules = %+v", config.Rules)
	}
}

func TestAllFaultsAreReportedWithTheirLines(t *testing.T) {
	_, err := loadText(t, `[kafka]
brokers = ["localhost"]
topic = "measurements"
session_timeout = 30

[influxdb]
url = "127.0.0.1:8086"
token = "${CPMON_TEST_UNSET}"
bucket = "b"

[[monitor]]
match = "a*"

[[monitor]]
window = "wide"
false_alarm_every = "soon"
test = ["m", "t"]
windw = 3

[[notify]]
type = "slack"
url_file = "absent"
tls = { ca_file = "absent.pem" }

[limit]
max_series = 1
`)
	want := []string{
		`1: kafka.topics: is required`,
		`2: kafka.brokers: "localhost" is not a host and port`,
		`3: kafka.topic: unknown key; did you mean topics?`,
		`4: kafka.session_timeout: "30" is not a duration`,
		`7: influxdb.url: must be a URL`,
		`8: influxdb.token: the environment variable CPMON_TEST_UNSET is not set`,
		`15: monitor[2].window: "wide" is not a whole number`,
		`16: monitor[2].false_alarm_every: "soon" is neither`,
		`17: monitor[2].test: "t" is not one of`,
		`18: monitor[2].windw: unknown key; did you mean window?`,
		`22: notify[1].url_file: open `,
		`23: notify[1].tls.ca_file: open `,
		`25: limit: unknown key; did you mean limits?`,
	}
	got := strings.Split(fmt.Sprint(err), "\n")
	if len(got) != len(want) {
		t.Fatalf("got %d faults, want %d:\n%v", len(got), len(want), err)
	}
	for i := range want {
		if !strings.Contains(got[i], "c.toml:"+want[i]) {
			t.Errorf("got  %s\nwant %s", got[i], want[i])
		}
	}
}

func TestConfigFaults(t *testing.T) {
	for tail, want := range map[string]string{
		"[monitor]\nwindow = 64":                                  ":4: monitor: must be written with double brackets",
		"[[monitor]]\nfalse_alarm_every = 30d":                    `go in quotes`,
		"[kafka.tls]\nca_file = \"C:\\Users\\ca.pem\"":            "single quotes",
		"group = “cpmon”":                                         "straight quotes",
		"group = \"caf\xe9\"":                                     "save the file as UTF-8",
		"topics = [\"again\"]":                                    "c.toml:4: ",
		"dead_letter_topic = \"measurements\"":                    ":4: kafka.dead_letter_topic: the topic \"measurements\" already serves",
		"[kafka.sasl]\nmechanism = \"gssapi\"":                    ":5: kafka.sasl.mechanism",
		"[kafka.tls]\ncert_file = \"c.pem\"":                      "go together",
		"[kafka.tls]\nca_file = \"c.toml\"":                       "holds no PEM certificate",
		"[http]\npassword = \"a\"\npassword_file = \"c.toml\"":    ":6: http.password_file: cannot be given together",
		"[http]\nlisten = \"9464\"":                               ":5: http.listen",
		"[messages]\ntime_unit = \"h\"":                           ":5: messages.time_unit",
		"[limits]\nmax_series = 0":                                ":5: limits.max_series: must be above 0",
		"group = \"${oops\"":                                      "write $${",
		"[[notify]]\ntype=\"slack\"\n[[notify]]\ntype=\"slack\"":  ":6: notify[2].name",
		"[[notify]]\ntype=\"kafka\"\ntopic=\"a\"\nurl=\"http:x\"": "takes only name and topic",
	} {
		if _, err := loadText(t, leastConfig+tail); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s\ngot  %v\nwant %s", tail, err, want)
		}
	}
}

func TestVariablesAndSecretFiles(t *testing.T) {
	t.Setenv("CPMON_TEST_BROKERS", "a:1, b:2")
	t.Setenv("CPMON_TEST_PASSWORD", `hunter2"\n${HOME}`)
	dir := t.TempDir()
	writeFile(t, dir, "token", "\uFEFFhunter2-token\r\n")
	config, err := LoadConfig(writeFile(t, dir, "c.toml", `# ${CPMON_TEST_UNSET} in a comment is nothing
kafka = { brokers = "${CPMON_TEST_BROKERS}", topics = "t", group = "$5 $${x}" }
http.password = "${CPMON_TEST_PASSWORD}"
influxdb = { url = "http://127.0.0.1:1", bucket = "b", token_file = "token" }
[[monitor]]
window = "${CPMON_TEST_UNSET:-256}"
false_alarm_every = 1e6
min_change = 2.5
`))
	if err != nil {
		t.Fatal(err)
	}
	got := []any{config.Kafka.Brokers, config.Kafka.Group, string(config.HTTP.Password), string(config.InfluxDB.Token), config.Rules[0].Settings}
	want := []any{[]string{"a:1", "b:2"}, "$5 ${x}", `hunter2"\n${HOME}`, "hunter2-token",
		cpmon.Settings{Window: 256, FalseAlarmEvery: cpmon.Span{Samples: 1e6}, MinChange: cpmon.Amount{Value: 2.5}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	encoded, _ := json.Marshal(config)
	if shown := fmt.Sprintf("%+v %#v %+v %s", config, config, config.InfluxDB, encoded); strings.Contains(shown, "hunter2") {
		t.Errorf("a secret shows in %s", shown)
	}
}

func TestConfigAsEditorsSaveIt(t *testing.T) {
	text := leastConfig + "[[monitor]]\nmatch = \"Göttingen*\"\n"
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	forms := map[string]string{"BOM and CRLF": "\uFEFF" + crlf, "CR": strings.ReplaceAll(text, "\n", "\r")}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			encoding := unicode.UTF16(order, mark)
			forms[fmt.Sprint(encoding)], _ = encoding.NewEncoder().String(crlf)
		}
	}
	for name, form := range forms {
		if config, err := loadText(t, form); err != nil || config.Rules[0].Match != "Göttingen*" {
			t.Errorf("%s: %v, %v", name, config.Rules, err)
		}
	}
	for rule, fault := range map[string]string{
		"# G\xf6ttingen\nmatch = \"a#b\" # \xb0C": "<nil>",
		"match = \"#G\xf6ttingen\"":               "save the file as UTF-8",
		"match\u00a0= \"a\"":                      "no-break",
	} {
		if _, err := loadText(t, leastConfig+"[[monitor]]\n"+rule); !strings.Contains(fmt.Sprint(err), fault) {
			t.Errorf("%q: %v", rule, err)
		}
	}
}

func TestLoadMonitoringNeedsNoServices(t *testing.T) {
	dir := t.TempDir()
	text := "[influxdb]\ntoken = \"${CPMON_TEST_UNSET}\"\n[messages]\ntime_unit = \"ms\"\n[[monitor]]\nwindow = 128\n"
	rules, messages, err := LoadMonitoring(writeFile(t, dir, "c.toml", text))
	if err != nil || rules[0].Window != 128 || messages.TimeUnit != time.Millisecond {
		t.Errorf("got %v, %v, %v", rules, messages, err)
	}
	if _, _, err := LoadMonitoring(writeFile(t, dir, "c.toml", "[[monitors]]\n")); err == nil {
		t.Error("a misspelt section was passed over")
	}
}

func FuzzConfig(f *testing.F) {
	example, err := os.ReadFile("../config.example.toml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add([]byte(strings.ReplaceAll(string(example), "tls", "")))
	f.Add([]byte(leastConfig + "[[monitor]]\nseason = 12\nexceedance_level = 1.5\n[[monitor.x]]\ny = [{z = 1}]"))
	f.Add([]byte("notify = [{type = 'webhook', url = '${A:-http://a}', headers = {a = 'b'}}]"))
	placed := regexp.MustCompile(`^c(:\d+)?: `)
	f.Fuzz(func(t *testing.T, raw []byte) {
		text := toUTF8(raw)
		if strings.Contains(string(text), "tls") {
			t.Skip("would open the files that the input names")
		}
		reader := configReader{
			getenv:   func(name string) (string, bool) { return name, len(name) > 1 },
			readFile: func(string) ([]byte, error) { return nil, fs.ErrNotExist },
		}
		config, err := reader.read("c", text)
		if err != nil {
			if !placed.MatchString(err.Error()) {
				t.Errorf("the error has no place: %v", err)
			}
		} else if _, err := cpmon.NewMonitor(config.Rules...); err != nil {
			t.Errorf("accepted rules that a monitor refuses: %v", err)
		}
	})
}

func TestEveryKeyAndMetricIsDocumented(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	manual := read("../docs/configuration.md")
	for _, section := range []any{Config{}, Kafka{}, TLS{}, SASL{}, Messages{}, SchemaRegistry{}, InfluxDB{}, Notify{}, State{}, Limits{}, HTTP{}, cpmon.Rule{}} {
		for key := range configKeys(reflect.TypeOf(section)) {
			if !regexp.MustCompile("[`.[]" + key + "[]`.]").MatchString(manual) {
				t.Errorf("docs/configuration.md lacks the key %s", key)
			}
		}
	}
	manual = read("../docs/operations.md")
	for _, name := range regexp.MustCompile(`cpmon_\w+`).FindAllString(read("../internal/web/metrics.go"), -1) {
		if !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("docs/operations.md lacks the metric %s", name)
		}
	}
}
