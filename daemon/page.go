package daemon

import (
	"bytes"
	"net"
	"os"
	"strings"

	"go.uber.org/zap"

	"github.com/cpmon/cpmon/internal/ingest"
	"github.com/cpmon/cpmon/internal/state"
)

// pageURL is the address for links to the page, or "" if there is none.
func (h HTTP) pageURL(listener net.Listener) string {
	if h.URL != "" || listener == nil {
		return h.URL
	}
	host, port, err := net.SplitHostPort(listener.Addr().String())
	if err == nil && net.ParseIP(host).IsUnspecified() {
		host, err = os.Hostname()
	}
	if err != nil {
		return ""
	}
	return "http://" + net.JoinHostPort(host, port) + "/"
}

// alertPrefix begins the keys under which the page's alerts lie beside a partition's
// checkpoints. It is outside their prefix, so older releases pass them by.
func (p *partition) alertPrefix() string { return strings.TrimSuffix(p.prefix(), "/") + "-alerts/" }

// alertRecords saves a batch's alerts for the page of the partition's next owner,
// and deletes those that this page has let go.
func (p *partition) alertRecords(b *batch) (records []state.Record) {
	if p.keptAlerts == nil || len(b.events)+len(b.checkpoint) == 0 {
		return nil
	}
	page, prefix, done := p.daemon.page, p.alertPrefix(), map[string]bool{}
	for id := range p.keptAlerts {
		if !page.Has(id) {
			delete(p.keptAlerts, id)
			records = append(records, state.Record{Key: []byte(prefix + id)})
		}
	}
	for i := range b.events {
		if id := b.events[i].ID; !done[id] {
			if saved := page.Save(id); saved != nil && len(saved) <= largestSavedAlert {
				done[id], p.keptAlerts[id] = true, true
				records = append(records, state.Record{Key: []byte(prefix + id), Value: saved})
			}
		}
	}
	return records
}

// largestSavedAlert is well under what a broker takes by default.
const largestSavedAlert = 512 << 10

// storedAlerts collects the saved alerts, by id, as the state topic is read.
type storedAlerts struct {
	prefix []byte
	saved  map[string][]byte
}

func (p *partition) newStoredAlerts() storedAlerts {
	return storedAlerts{[]byte(p.alertPrefix()), map[string][]byte{}}
}

func (s storedAlerts) apply(record *ingest.Record) {
	if id, ours := bytes.CutPrefix(record.Key, s.prefix); ours && record.Value == nil {
		delete(s.saved, string(id))
	} else if ours {
		s.saved[string(id)] = bytes.Clone(record.Value)
	}
}

func (p *partition) showAlerts(stored storedAlerts) {
	p.keptAlerts = map[string]bool{}
	for id, saved := range stored.saved {
		p.keptAlerts[id] = true
		if err := p.daemon.page.Load(saved); err != nil {
			p.log.Warn("the page cannot show a past alert", zap.String("id", id), zap.Error(err))
		}
	}
}
