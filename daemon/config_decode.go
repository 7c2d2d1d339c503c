package daemon

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cpmon/cpmon"
)

// configReader fills a Config from parsed TOML. Unlike the TOML library's own
// decoder it goes on after a fault, so that one run reports them all.
type configReader struct {
	dir            string
	getenv         func(string) (string, bool)
	readFile       func(string) ([]byte, error)
	monitoringOnly bool
	problems       problems
}

// A word begins at a capital that has a small letter after it, or before it.
var capitalised, afterSmall = regexp.MustCompile(`\B([A-Z][a-z])`), regexp.MustCompile(`([a-z])([A-Z])`)

// configKeys maps each key of a struct to its field, through embedded structs.
func configKeys(t reflect.Type) map[string]reflect.StructField {
	keys := map[string]reflect.StructField{}
	for _, field := range reflect.VisibleFields(t) {
		if !field.IsExported() || field.Anonymous {
			continue
		}
		key := field.Tag.Get("config")
		if key == "" {
			key = strings.ToLower(afterSmall.ReplaceAllString(capitalised.ReplaceAllString(field.Name, "_$1"), "${1}_$2"))
		}
		if key == "tests" {
			key = "test" // as the flag is named
		}
		keys[key] = field
	}
	return keys
}

func (r *configReader) table(path string, entries map[string]any, to reflect.Value) {
	fields := configKeys(to.Type())
	for _, name := range slices.Sorted(maps.Keys(entries)) {
		key := join(path, name)
		field, known := fields[name]
		secretName, inFile := strings.CutSuffix(name, "_file")
		secret := fields[secretName]
		switch {
		case known && r.monitoringOnly && path == "" && name != "monitor" && name != "messages":
		case known:
			r.value(key, entries[name], to.FieldByIndex(field.Index))
		case inFile && secret.Type == reflect.TypeFor[Secret]():
			_, both := entries[secretName]
			r.problems.require(!both, key, "cannot be given together with %s", secretName)
			r.secretFile(key, entries[name], to.FieldByIndex(secret.Index))
		default:
			r.problems.add(key, "unknown key%s", suggest(name, slices.Sorted(maps.Keys(fields))))
		}
	}
}

func (r *configReader) secretFile(key string, value any, to reflect.Value) {
	var path string
	before := len(r.problems)
	if r.value(key, value, reflect.ValueOf(&path).Elem()); len(r.problems) > before {
		return
	}
	text, err := r.readFile(path)
	if err != nil {
		r.problems.add(key, "%v", err)
		return
	}
	to.SetString(strings.TrimSpace(string(text)))
	r.problems.require(to.Len() > 0, key, "%s is empty", path)
}

func (r *configReader) value(key string, value any, to reflect.Value) {
	_, spelt := to.Addr().Interface().(encoding.TextUnmarshaler)
	entries, isTable := value.(map[string]any)
	switch kind := to.Kind(); {
	case kind == reflect.Pointer:
		to.Set(reflect.New(to.Type().Elem()))
		r.value(key, value, to.Elem())
	case kind == reflect.Slice:
		r.list(key, value, to)
	case spelt || kind != reflect.Struct && kind != reflect.Map:
		if err := r.scalar(key, value, to); err != nil {
			r.problems.add(key, "%v", err)
		}
	case !isTable:
		r.problems.add(key, "must be a table, such as [%s]", key)
	case kind == reflect.Struct:
		r.table(key, entries, to)
	default:
		to.Set(reflect.MakeMap(to.Type()))
		for _, name := range slices.Sorted(maps.Keys(entries)) {
			item := reflect.New(to.Type().Elem()).Elem()
			r.value(join(key, name), entries[name], item)
			to.SetMapIndex(reflect.ValueOf(name), item)
		}
	}
}

// list takes a lone value as a list of one.
func (r *configReader) list(key string, value any, to reflect.Value) {
	ofTables := to.Type().Elem().Kind() == reflect.Struct
	items, isList := value.([]any)
	if !isList && ofTables {
		r.problems.add(key, "must be written with double brackets: [[%s]]", key)
		return
	}
	if !isList {
		items = []any{value}
	}
	to.Set(reflect.MakeSlice(to.Type(), len(items), len(items)))
	for i, item := range items {
		if ofTables {
			r.value(element(key, i), item, to.Index(i))
		} else {
			r.value(key, item, to.Index(i))
		}
	}
	if key == "kafka.brokers" || key == "kafka.topics" {
		// One variable can then hold them all, as is Kafka's custom.
		joined := strings.Join(to.Interface().([]string), ",")
		to.Set(reflect.ValueOf(strings.FieldsFunc(joined, func(c rune) bool { return c == ',' || c == ' ' })))
	}
}

// scalar goes by way of text, so that "${VAR}" serves for a value of any type.
func (r *configReader) scalar(key string, value any, to reflect.Value) (err error) {
	var text string
	switch value := value.(type) {
	case string:
		if text, err = expand(value, r.getenv); err != nil {
			return err
		}
	case float64:
		text = strconv.FormatFloat(value, 'f', -1, 64)
	case int64, bool:
		text = fmt.Sprint(value)
	default:
		return errors.New("must be a single value: text in quotes, a number, true or false")
	}
	switch target := to.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		*target, err = parseDuration(key, text)
		return err
	}
	if _, quoted := value.(string); to.Kind() == reflect.String && !quoted {
		return errors.New("must be text in quotes")
	}
	if strings.HasSuffix(key, "_file") && text != "" && !filepath.IsAbs(text) {
		text = filepath.Join(r.dir, text)
	}
	return setPlain(text, to)
}

func setPlain(text string, to reflect.Value) error {
	switch {
	case to.Kind() == reflect.String:
		to.SetString(text)
	case to.Kind() == reflect.Bool:
		truth, err := strconv.ParseBool(text)
		if err != nil {
			return fmt.Errorf("%q is neither true nor false", text)
		}
		to.SetBool(truth)
	case to.CanInt():
		number, err := strconv.ParseInt(text, 10, to.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number", text)
		}
		if number == 0 {
			return errors.New("must be above 0; leave the key out for its default")
		}
		to.SetInt(number)
	case to.CanUint():
		number, err := strconv.ParseUint(text, 10, to.Type().Bits())
		if err != nil {
			return fmt.Errorf("%q is not a whole number, 0 or more", text)
		}
		to.SetUint(number)
	default:
		number, err := strconv.ParseFloat(text, 64)
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			return fmt.Errorf("%q is not a finite number", text)
		}
		to.SetFloat(number)
	}
	return nil
}

func parseDuration(key, text string) (time.Duration, error) {
	switch {
	case key == "messages.time_unit" && text == "auto":
		return 0, nil
	case key == "messages.time_unit":
		unit, err := time.ParseDuration("1" + text)
		if err != nil {
			return 0, fmt.Errorf("%q is not one of auto, s, ms, us, ns", text)
		}
		return unit, nil
	case text == "off" && (key == "limits.idle_expiry" || key == "influxdb.monitor_every"):
		return -1, nil
	case text == "off" && strings.HasSuffix(key, ".silent_after"):
		return -1, nil
	case text == "auto" && strings.HasSuffix(key, ".silent_after"):
		return 0, nil
	case (text == "0" || text == "0s") && strings.HasSuffix(key, ".lateness"):
		return 0, nil
	}
	var span cpmon.Span
	if err := span.UnmarshalText([]byte(text)); err != nil || span.Duration == 0 {
		return 0, fmt.Errorf(`%q is not a duration above zero, such as "10s", "5m" or "30d"`, text)
	}
	return span.Duration, nil
}

var variable = regexp.MustCompile(`\$\$\{|\$\{(?:([A-Za-z_]\w*)(:-[^}]*)?\})?`)

// expand replaces ${VAR} and ${VAR:-default}; $${ stands for a plain ${. It runs
// on parsed values, so nothing in a variable is ever read as TOML.
func expand(text string, getenv func(string) (string, bool)) (string, error) {
	var faults []string
	text = variable.ReplaceAllStringFunc(text, func(match string) string {
		if match == "$${" {
			return "${"
		}
		parts := variable.FindStringSubmatch(match)
		name, fallback := parts[1], parts[2]
		value, set := getenv(name)
		switch {
		case name == "":
			faults = append(faults, "${ must begin ${NAME} or ${NAME:-default}; write $${ for a plain ${")
		case value == "" && fallback != "":
			return strings.TrimPrefix(fallback, ":-")
		case !set:
			faults = append(faults, "the environment variable "+name+" is not set")
		}
		return value
	})
	if len(faults) > 0 {
		return "", errors.New(strings.Join(faults, "; "))
	}
	return text, nil
}

// suggest names the known key that shares most pairs of letters with a typo, or else lists them all.
func suggest(typo string, known []string) string {
	typo = "^" + strings.ToLower(strings.ReplaceAll(typo, "-", "_")) + "$"
	best, bestShare := "", 0.49
	for _, key := range known {
		marked, shared := "^"+key+"$", 0
		for i := range len(marked) - 1 {
			if strings.Contains(typo, marked[i:i+2]) {
				shared++
			}
		}
		if share := 2 * float64(shared) / float64(len(marked)+len(typo)-2); share > bestShare {
			best, bestShare = key, share
		}
	}
	if best == "" {
		return "; the keys here are " + strings.Join(known, ", ")
	}
	return "; did you mean " + best + "?"
}
