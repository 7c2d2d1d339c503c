package sink

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/cpmon/cpmon"
	"github.com/cpmon/cpmon/internal/incident"
)

type slackMessage struct {
	Text        string `json:"text"`
	Markup      bool   `json:"mrkdwn"`
	UnfurlLinks bool   `json:"unfurl_links"`
}

// slackEscaper keeps a name from becoming a link or a mention. Slack needs only
// its three entities. Mattermost and Discord also act on @all and [text](url),
// which a zero-width space breaks.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;", "@", "@\u200b", "](", "]\u200b(")

// slackBody gives each event a line. Slack takes about one message a second, so
// in a storm they have to share.
func slackBody(events []cpmon.Event) ([]byte, error) {
	lines := make([]string, len(events))
	for i, e := range events {
		lines[i] = slackEscaper.Replace(printable(fmt.Sprintf("[%s] %s (alert %s)", e.Status, clip(e.Message, 700), e.ID)))
	}
	return json.Marshal(slackMessage{Text: strings.Join(lines, "\n")})
}

// slackSummaries gives each incident a paragraph.
func slackSummaries(summaries []incident.Summary) ([]byte, error) {
	paragraphs := make([]string, len(summaries))
	for i, s := range summaries {
		lines := strings.Split(fmt.Sprintf("[%s] %s", s.Status, s.Message), "\n")
		for j, line := range lines {
			lines[j] = printable(clip(line, 700))
		}
		if len(s.Alerts) == 1 {
			lines[0] += fmt.Sprintf(" (alert %s)", s.First.ID)
		}
		paragraphs[i] = slackEscaper.Replace(strings.TrimSpace(strings.Join(append(lines, s.Link), "\n")))
	}
	return json.Marshal(slackMessage{Text: strings.Join(paragraphs, "\n\n")})
}
