package sink

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/cpmon/cpmon"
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
