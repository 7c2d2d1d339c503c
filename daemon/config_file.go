package daemon

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"

	"github.com/cpmon/cpmon"
)

// LoadConfig reads a TOML file, fills in ${VAR} from the environment, reads the
// secrets' files and checks the result. Its error has a line for every fault,
// as "FILE:LINE: key: reason".
func LoadConfig(path string) (Config, error) {
	config, err := loadFile(path, false)
	if err == nil && config.HTTP.Listen == "" {
		config.HTTP.Listen, config.HTTP.anyPort = defaultListen, true
	}
	return config, err
}

// LoadMonitoring is LoadConfig for [[monitor]] and [messages] alone. It serves a
// backtest or a reload, where the other sections and their secrets may be missing.
func LoadMonitoring(path string) ([]cpmon.Rule, Messages, error) {
	config, err := loadFile(path, true)
	return config.Rules, config.Messages, err
}

func loadFile(path string, monitoringOnly bool) (Config, error) {
	text, err := readText(path)
	if err != nil {
		return Config{}, err
	}
	reader := configReader{
		dir: filepath.Dir(path), getenv: os.LookupEnv, readFile: readText, monitoringOnly: monitoringOnly,
	}
	return reader.read(path, text)
}

func (r *configReader) read(name string, text []byte) (Config, error) {
	text = mendComments(text)
	var tree map[string]any
	if err := toml.Unmarshal(text, &tree); err != nil {
		return Config{}, syntaxError(name, text, err)
	}
	var config Config
	r.table("", tree, reflect.ValueOf(&config).Elem())

	check := config.check
	if r.monitoringOnly {
		check = config.checkMonitoring
	}
	found := r.problems
	for _, p := range check() {
		// A value that could not be read is left empty; do not fault it twice.
		if !slices.ContainsFunc(r.problems, func(q problem) bool { return explains(q.key, p.key) }) {
			found = append(found, p)
		}
	}
	if len(found) == 0 {
		return config, nil
	}
	lines := indexLines(text)
	slices.SortStableFunc(found, func(a, b problem) int { return cmp.Compare(lines.of(a.key), lines.of(b.key)) })
	errs := make([]error, len(found))
	for i, p := range found {
		errs[i] = fmt.Errorf("%s:%d: %w", name, lines.of(p.key), p)
	}
	return Config{}, errors.Join(errs...)
}

// commentedLine matches a line up to a # that is in no string.
var commentedLine = regexp.MustCompile(`^(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*#`)

// mendComments lets a file be saved in an old encoding, such as Windows-1252, while only its
// comments show that. What a value's bytes mean is not guessed.
func mendComments(text []byte) []byte {
	if utf8.Valid(text) || bytes.Contains(text, []byte(`"""`)) || bytes.Contains(text, []byte(`'''`)) {
		return text
	}
	var mended []byte
	for line := range bytes.Lines(text) {
		if code := commentedLine.Find(line); code != nil {
			mended = append(append(mended, code...), bytes.ToValidUTF8(line[len(code):], nil)...)
		} else {
			mended = append(mended, line...)
		}
	}
	return mended
}

func explains(unread, key string) bool {
	return unread == key || unread == key+"_file" || strings.HasPrefix(key, unread+".")
}

// syntaxError does not quote the line, which may hold a secret.
func syntaxError(name string, text []byte, err error) error {
	reason := strings.TrimPrefix(err.Error(), "toml: ")
	decode, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return fmt.Errorf("%s: %s", name, reason)
	}
	row, _ := decode.Position()
	lines := bytes.Split(text, []byte("\n"))
	switch line := lines[min(max(row, 1), len(lines))-1]; {
	case !utf8.Valid(line):
		reason += "; save the file as UTF-8"
	case bytes.ContainsAny(line, "\u00a0\u202f\u200b"):
		reason = "the line holds a no-break or invisible space; type a plain one"
	case bytes.ContainsAny(line, "“”‘’„"):
		reason += `; use straight quotes (")`
	case bytes.Contains(line, []byte(`\`)):
		reason += `; put text with backslashes in single quotes, as in 'C:\certs\ca.pem'`
	case bytes.Contains(line, []byte("=")) && !bytes.ContainsAny(line, `"'`):
		reason += `; text, durations and ${VAR} go in quotes, as in "30d"`
	}
	return fmt.Errorf("%s:%d: %s", name, row, reason)
}

const maxTextBytes = 16 << 20

// readText reads a small file as UTF-8, however an editor saved it.
func readText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, maxTextBytes+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxTextBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxTextBytes>>20)
	}
	return toUTF8(raw), nil
}

func toUTF8(raw []byte) []byte {
	if len(raw) >= 2 {
		little := raw[0] == 0xFF && raw[1] == 0xFE || raw[0] != 0 && raw[1] == 0
		big := raw[0] == 0xFE && raw[1] == 0xFF || raw[0] == 0 && raw[1] != 0
		if little || big {
			// The decoder replaces what it cannot read, and never fails.
			raw, _ = unicode.UTF16(unicode.Endianness(little), unicode.IgnoreBOM).NewDecoder().Bytes(raw)
		}
	}
	raw = bytes.TrimPrefix(raw, []byte("\uFEFF"))
	raw = bytes.ReplaceAll(raw, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(raw, []byte("\r"), []byte("\n"))
}

// lineIndex gives the line on which each key path first appears.
type lineIndex map[string]int

// of falls back on the nearest table that is in the file, for a missing key.
func (l lineIndex) of(key string) int {
	for l[key] == 0 {
		cut := strings.LastIndexAny(key, ".[")
		if cut < 0 {
			return 1
		}
		key = key[:cut]
	}
	return l[key]
}

// indexLines takes text that is known to be TOML.
func indexLines(text []byte) lineIndex {
	index, lengths := lineIndex{}, map[string]int{}
	var parser unstable.Parser
	parser.Reset(text)

	// descend follows a dotted key, into the latest element of each array of tables.
	descend := func(path string, node *unstable.Node) string {
		for parts := node.Key(); parts.Next(); {
			line := parser.Shape(parts.Node().Raw).Start.Line
			path = join(path, string(parts.Node().Data))
			index[path] = cmp.Or(index[path], line)
			if node.Kind == unstable.ArrayTable && parts.IsLast() {
				lengths[path]++
			}
			if n := lengths[path]; n > 0 {
				path = element(path, n-1)
				index[path] = cmp.Or(index[path], line)
			}
		}
		return path
	}
	var walk func(path string, node *unstable.Node)
	walk = func(path string, node *unstable.Node) {
		switch node.Kind {
		case unstable.KeyValue:
			walk(descend(path, node), node.Value())
		case unstable.InlineTable:
			for children := node.Children(); children.Next(); {
				walk(path, children.Node())
			}
		case unstable.Array:
			for i, children := 0, node.Children(); children.Next(); i++ {
				walk(element(path, i), children.Node())
			}
		}
	}
	table := ""
	for parser.NextExpression() {
		if node := parser.Expression(); node.Kind == unstable.Table || node.Kind == unstable.ArrayTable {
			table = descend("", node)
		} else {
			walk(table, node)
		}
	}
	return index
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}
