package sink

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// influxDoer reads InfluxDB's refusals itself, as the library loses the text of
// those of version 3. It also keeps a web page, such as a proxy's login form, from
// passing for a successful write.
type influxDoer struct{ client *http.Client }

func (d influxDoer) Do(request *http.Request) (*http.Response, error) {
	response, err := d.client.Do(request)
	switch {
	case err != nil:
		return nil, err
	case response.StatusCode/100 != 2:
		defer response.Body.Close()
		// InfluxDB 1.8 quotes each bad line whole, and counts them at the end.
		body, _ := io.ReadAll(io.LimitReader(response.Body, 4*batchBytes)) // the status is what counts
		message := cmp.Or(errorText(body), response.Header.Get("X-Influxdb-Error"))
		return nil, &influxRefusal{response.StatusCode, response.Header, clip(message, 600)}
	case response.StatusCode == http.StatusOK && strings.HasPrefix(response.Header.Get("Content-Type"), "text/html"):
		response.Body.Close()
		return nil, errors.New("the URL serves a web page, not InfluxDB's write API")
	}
	return response, nil
}

// errorText finds the message in the body of an error of any version.
func errorText(body []byte) string {
	var reply struct {
		Message, Error string
		// Data is one bad line or a list of them.
		Data json.RawMessage
	}
	if json.Unmarshal(body, &reply) != nil || reply.Message+reply.Error == "" {
		return strings.TrimSpace(string(body))
	}
	text := cmp.Or(reply.Message, reply.Error)
	var line struct {
		Fault string `json:"error_message"`
	}
	first := strings.NewReader(strings.TrimPrefix(string(reply.Data), "["))
	if json.NewDecoder(first).Decode(&line) == nil && line.Fault != "" {
		text += ": " + line.Fault
	}
	return text
}

// influxRefusal is InfluxDB's answer to a request that it did not take whole.
type influxRefusal struct {
	status  int
	header  http.Header
	message string
}

func (r *influxRefusal) Error() string {
	text := fmt.Sprintf("status %d: %s", r.status, r.message)
	if r.says("max-values-per-tag", "max-series-per-database") {
		text += ` (set index-version = "tsi1" in InfluxDB's [data], or that limit to 0)`
	}
	return text
}

// says looks for any of some phrases in the server's own words, which end where it
// starts to quote ours.
func (r *influxRefusal) says(phrases ...string) bool {
	own := r.message
	if quote := strings.IndexAny(own, "'\"`"); quote >= 0 {
		own = own[:quote]
	}
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(own, phrase) })
}

// blamesPoints reports whether the refusal is one of those known to come from what
// was sent. The status alone does not tell: InfluxDB 3 has 400 for a full disk, 2 has
// it for a wrong organisation, and 2.0 has 500 for a partial write.
func (r *influxRefusal) blamesPoints() bool {
	switch {
	case r.status == http.StatusRequestEntityTooLarge, r.dropped() > 0:
		return true
	case !refusesContent(r.status), r.says("exceed number of tables", "Adding a new database"):
		return false
	}
	return r.tooManyColumns() || r.splitsAtBackslash() || r.says(
		"partial write", "unable to parse", "field type conflict", // 1.8 and 2
		"failed to parse line protocol", "errors encountered on line", "schema conflict", "retention period", // Cloud
		"line protocol parse failed", "parsing for line protocol failed", "parsing failed for write_lp", // 3
		"invalid column type", "column type mismatch",
	)
}

func (r *influxRefusal) tooManyColumns() bool {
	return r.says("exceed number of tag columns", "exceed number of columns")
}

// splitsAtBackslash is InfluxDB 3's complaint of a tag spelt for older versions.
func (r *influxRefusal) splitsAtBackslash() bool { return r.says("may not end with a backslash") }

// dropped returns the number of points that a partial write left out, or 0.
func (r *influxRefusal) dropped() int {
	const mark = " dropped="
	at := strings.LastIndex(r.message, mark)
	if at < 0 || !r.says("partial write") {
		return 0
	}
	count, _, _ := strings.Cut(r.message[at+len(mark):], " ")
	n, _ := strconv.Atoi(count) // 0 if it is no number
	return n
}
