package sink

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// dialect is what a sink has learnt of the ways in which InfluxDB 3 differs from
// older versions. Lines are built for the older ones, and adapted as they are sent.
type dialect struct {
	// probed is set once the server has answered an empty write.
	probed atomic.Bool
	// unescapes is set if the server reads two backslashes in a tag as one.
	unescapes atomic.Bool

	mu sync.RWMutex
	// crowdedOut holds the measurements with tag keys for which a table has no room.
	crowdedOut map[string]bool
}

// mostCrowdedOut bounds the memory that a source with ever new tag keys can take.
const mostCrowdedOut = 10_000

func (d *dialect) adapt(lines string) string {
	d.mu.RLock()
	defer d.mu.RUnlock()
	doubles := d.unescapes.Load() && strings.Contains(lines, `\\`)
	if !doubles && len(d.crowdedOut) == 0 {
		return lines
	}
	var adapted strings.Builder
	for line := range strings.Lines(lines) {
		head, fields := cutUnescaped(line, ' ')
		if len(d.crowdedOut) > 0 {
			if keys, bare := withoutSourceTags(head); d.crowdedOut[keys] {
				head = bare
			}
		}
		for i := range len(head) {
			// Before any other character, a backslash is read alike by all versions.
			if doubles && strings.HasPrefix(head[i:], `\\`) {
				adapted.WriteByte('\\')
			}
			adapted.WriteByte(head[i])
		}
		adapted.WriteString(" " + fields)
	}
	return adapted.String()
}

// crowdOut has a line, and all with the same tag keys, sent without the source's
// tags. It reports whether that leaves out anything.
func (d *dialect) crowdOut(line string) bool {
	head, _ := cutUnescaped(line, ' ')
	keys, bare := withoutSourceTags(head)
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.crowdedOut == nil || len(d.crowdedOut) >= mostCrowdedOut {
		d.crowdedOut = map[string]bool{}
	}
	d.crowdedOut[keys] = true
	return bare != head
}

// withoutSourceTags returns the measurement with its tag keys, and with our own tags.
func withoutSourceTags(head string) (keys, bare string) {
	keys, rest := cutUnescaped(head, ',')
	for bare = keys; rest != ""; {
		var tag string
		tag, rest = cutUnescaped(rest, ',')
		key, _ := cutUnescaped(tag, '=')
		if keys += "," + key; reservedInInflux(key) {
			bare += "," + tag
		}
	}
	return keys, bare
}

func cutUnescaped(text string, separator byte) (before, after string) {
	for i := 1; i < len(text); i++ {
		if text[i] == separator && text[i-1] != '\\' {
			return text[:i], text[i+1:]
		}
	}
	return text, ""
}

// ErrNewDatabase is Check's finding that InfluxDB 3 lacks the database. Writes will work.
var ErrNewDatabase = errors.New("InfluxDB 3 has no such database, and will create it at the first write: check the spelling")

// isVersion3 asks the server. Any doubt counts as no.
func (s *Influx) isVersion3(ctx context.Context) bool {
	header, _, err := s.get(ctx, "ping")
	return err == nil && strings.HasPrefix(strings.TrimPrefix(header.Get("X-Influxdb-Version"), "v"), "3.")
}

// findDatabase is the check for InfluxDB 3, where even an empty write creates the database.
func (s *Influx) findDatabase(ctx context.Context) error {
	_, body, err := s.get(ctx, "api/v3/configure/database?format=json")
	if refusal, ok := errors.AsType[*influxRefusal](err); ok && refusal.status == http.StatusForbidden {
		return nil // a token for writing alone, which cannot create a database either
	} else if err != nil {
		return s.explain(err).err
	}
	type database struct {
		Name string `json:"iox::database"`
	}
	var databases []database
	if err := json.Unmarshal(body, &databases); err != nil {
		return fmt.Errorf("reading InfluxDB's list of databases: %w", err)
	}
	if !slices.Contains(databases, database{s.bucket}) {
		return ErrNewDatabase
	}
	return nil
}

func (s *Influx) get(ctx context.Context, path string) (http.Header, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.service.ServerURL()+path, nil)
	if err != nil {
		return nil, nil, err
	}
	response, err := s.service.DoHTTPRequestWithResponse(request, nil)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, batchBytes))
	return response.Header, body, err
}
