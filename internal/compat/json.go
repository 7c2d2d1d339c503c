package compat

import (
	"bytes"
	"encoding/json"
	"fmt"
	"testing"
	"time"
)

// JSONFacts lists the path and kind of every value in one or more JSON documents,
// as in "replay .sets[].level number".
func JSONFacts(t testing.TB, source string, text []byte) []string {
	t.Helper()
	var facts []string
	for documents := json.NewDecoder(bytes.NewReader(text)); documents.More(); {
		first, err := documents.Token()
		if err == nil {
			facts, err = appendJSONFacts(facts, source+" ", first, documents)
		}
		if err != nil {
			t.Fatalf("%s: %v", source, err)
		}
	}
	return facts
}

func appendJSONFacts(facts []string, path string, first json.Token, rest *json.Decoder) ([]string, error) {
	switch value := first.(type) {
	case float64:
		return append(facts, path+" number"), nil
	case bool:
		return append(facts, path+" boolean"), nil
	case string:
		if _, err := time.Parse(time.RFC3339, value); err == nil {
			facts = append(facts, path+" time")
		}
		return append(facts, path+" string"), nil
	case nil:
		return facts, nil
	}
	for rest.More() {
		inner := path + "[]"
		next, err := rest.Token()
		if err == nil && first == json.Delim('{') {
			inner = fmt.Sprint(path, ".", next)
			next, err = rest.Token()
		}
		if err == nil {
			facts, err = appendJSONFacts(facts, inner, next, rest)
		}
		if err != nil {
			return nil, err
		}
	}
	_, err := rest.Token()
	return facts, err
}
