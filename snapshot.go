package cpmon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/cpmon/cpmon/internal/detect"
	"github.com/cpmon/cpmon/internal/window"
)

// A snapshot is the magic, a version byte, the fields that Series.code lists,
// and a CRC-32C of all that. Any change to those fields, here or in the packages
// below, needs a new version that still reads the old: see testdata/snapshot-v1.
const (
	snapshotMagic   = "cpms"
	snapshotVersion = 1
)

func checksum(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// AppendSnapshot appends the series' whole state to dst. A series restored from
// it goes on to give the very events that this one would. Events that are still
// Pending are no part of it, so store it only once they are safe.
func (s *Series) AppendSnapshot(dst []byte) []byte {
	start := len(dst)
	c := window.NewWriter(append(append(dst, snapshotMagic...), snapshotVersion))
	s.code(c)
	return binary.LittleEndian.AppendUint32(c.Bytes(), checksum(c.Bytes()[start:]))
}

// Restore puts the series of a snapshot in place of any of its name, and returns
// it, or nil if the rules leave it unwatched. If its settings have changed, it
// keeps what still applies.
func (m *Monitor) Restore(snapshot []byte) (*Series, error) {
	const header = len(snapshotMagic) + 1
	end := len(snapshot) - crc32.Size
	switch {
	case end < header || string(snapshot[:len(snapshotMagic)]) != snapshotMagic:
		return nil, errors.New("not a cpmon snapshot")
	case checksum(snapshot[:end]) != binary.LittleEndian.Uint32(snapshot[end:]):
		return nil, errors.New("snapshot is damaged: its checksum is wrong")
	case snapshot[header-1] != snapshotVersion:
		return nil, fmt.Errorf("snapshot has format version %d, and this release reads up to %d", snapshot[header-1], snapshotVersion)
	}
	s := &Series{stream: detect.NewStream(&detect.StreamConfig{Workspace: &m.workspace})}
	c := window.NewReader(snapshot[header:end])
	s.code(c)
	c.Require(len(c.Bytes()) == 0, "length")
	if err := c.Err(); err != nil {
		return nil, fmt.Errorf("snapshot is damaged: %w", err)
	}
	m.Remove(s.name)
	r := m.ruleFor(s.name)
	if r.ignores(s.name) {
		return nil, nil
	}
	s.follow(r)
	m.series[s.name] = s
	return s, nil
}

func (s *Series) code(c *window.Codec) {
	c.String(&s.name)
	for i := range window.Slice(c, &s.tags, 2) {
		c.String(&s.tags[i].Key)
		c.String(&s.tags[i].Value)
	}
	c.String(&s.quantity)
	s.stream.Code(c)

	c.String(&s.alert.id)
	c.Int64(&s.alert.detectedAt)

	c.Bool(&s.counter.started, &s.counter.running)
	c.Int64(&s.counter.time)
	c.Float(&s.counter.value)

	c.Int(&s.order.refused, &s.order.refusedSeen)
	c.Int64(&s.order.refusedAt)
	for i := range window.Slice(c, &s.order.held, 10) {
		held := &s.order.held[i]
		c.Int64(&held.time)
		c.Float(&held.value)
		c.Floats(&held.inputs)
	}
}
