package cpmon

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/cpmon/cpmon/internal/detect/stream"
	"github.com/cpmon/cpmon/internal/window"
)

// A snapshot is the magic, a version byte, the fields that Series.code and codeSilence list,
// and a CRC-32C of all that. Any change to those fields, here or in the packages
// below, needs a new version that still reads the old: see internal/compat.
const (
	snapshotMagic   = "cpms"
	snapshotVersion = 2
)

func checksum(data []byte) uint32 { return crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)) }

// AppendSnapshot appends the series' whole state to dst. A series restored from
// it goes on to give the very events that this one would. Events that are still
// Pending are no part of it, so store it only once they are safe.
func (s *Series) AppendSnapshot(dst []byte) []byte {
	start := len(dst)
	c := window.NewWriter(append(append(dst, snapshotMagic...), snapshotVersion))
	s.code(c, snapshotVersion)
	s.codeSilence(c)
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
	case snapshot[header-1] < 1 || snapshot[header-1] > snapshotVersion:
		return nil, fmt.Errorf("snapshot has format version %d, and this release reads up to %d", snapshot[header-1], snapshotVersion)
	}
	s := &Series{stream: stream.New(&stream.Config{Workspace: &m.workspace.stream})}
	c := window.NewReader(snapshot[header:end])
	version := snapshot[header-1]
	if s.code(c, version); version >= 2 {
		s.codeSilence(c)
	}
	c.Require(len(c.Bytes()) == 0, "length")
	c.Require(c.Err() == nil && s.sound(&m.workspace), "layout")
	if err := c.Err(); err != nil {
		return nil, fmt.Errorf("snapshot is damaged: %w", err)
	}
	m.Remove(s.name)
	r := m.ruleFor(s.name)
	if r.ignores(s.name) {
		return nil, nil
	}
	if s.follow(r); version < 2 {
		s.silence.Seed(s.Recent().Times)
	}
	m.series[s.name] = s
	return s, nil
}

func codeStream(c *window.Codec, s *stream.Stream, version byte) {
	if version == 1 {
		s.ReadVersion1(c)
	} else {
		s.Code(c)
	}
}

func (s *Series) code(c *window.Codec, version byte) {
	c.String(&s.name)
	for i := range window.Slice(c, &s.tags, 2) {
		c.String(&s.tags[i].Key)
		c.String(&s.tags[i].Value)
	}
	c.String(&s.quantity)
	codeStream(c, &s.stream, version)

	c.String(&s.alert.id)
	c.Int64(&s.alert.detectedAt)

	s.counter.code(c)

	c.Int(&s.order.refused, &s.order.refusedSeen)
	c.Int64(&s.order.refusedAt)
	for i := range window.Slice(c, &s.order.held, 10) {
		held := &s.order.held[i]
		c.Int64(&held.time)
		c.Float(&held.value)
		c.Floats(&held.inputs)
	}

	kept := s.rows != nil
	if c.Bool(&kept); kept {
		if c.Reading() {
			s.rows = &rows{}
		}
		s.rows.code(c, version, s.stream.Config().Workspace)
	}
}

// basisOf keeps of some settings what rows.code lists.
func basisOf(s Settings) Settings {
	basis := Settings{
		Method:    Method{Tests: s.Tests, Focus: s.Focus, Model: s.Model, KnownSD: s.KnownSD, Independent: s.Independent},
		Transform: s.Transform, TrialsField: s.TrialsField, Covariates: s.Covariates, Fields: s.Fields,
	}
	if s.ExceedanceLevel != nil {
		basis.ExceedanceLevel = new(*s.ExceedanceLevel)
	}
	return basis
}

func (w *rows) code(c *window.Codec, version byte, workspace *stream.Workspace) {
	basis := &w.basis
	for _, names := range []*[]string{&basis.Tests, &basis.Focus, &basis.Covariates, &basis.Fields} {
		for i := range window.Slice(c, names, 1) {
			c.String(&(*names)[i])
		}
	}
	for _, name := range []*string{&basis.Model, &basis.Transform, &basis.TrialsField} {
		c.String(name)
	}
	c.Float(&basis.KnownSD)
	fixedLevel := basis.ExceedanceLevel != nil
	if c.Bool(&basis.Independent, &fixedLevel); fixedLevel {
		if c.Reading() {
			basis.ExceedanceLevel = new(float64)
		}
		c.Float(basis.ExceedanceLevel)
	}

	for i := range window.Slice(c, &w.columns, 8) {
		if w.columns[i].Code(c); version == 1 {
			c.Floats32(new([]float32)) // A ring had room for a cycle.
		}
	}
	for i := range window.Slice(c, &w.others, 32) {
		other := &w.others[i]
		if c.Reading() {
			other.stream = stream.New(&stream.Config{Workspace: workspace})
		}
		codeStream(c, &other.stream, version)
		other.counter.code(c)
	}

	w.scan.Code(c)
}

func (k *counter) code(c *window.Codec) {
	c.Bool(&k.started, &k.running)
	c.Int64(&k.time)
	c.Float(&k.value)
}

// sound checks what indexing relies on, for bytes that pass the checksum and yet
// were not written by code.
func (s *Series) sound(w *workspace) bool {
	holds := func(inputs int) bool {
		return !slices.ContainsFunc(s.order.held, func(held reading) bool { return len(held.inputs) != inputs })
	}
	if s.rows == nil {
		return slices.Contains([]string{"", transformLog, transformRate, transformAngle}, s.quantity) && holds(0)
	}
	if s.rows.basis.Validate() != nil {
		return false
	}
	r := newRule(Rule{Settings: s.rows.basis}, w)
	if r.quantity != s.quantity || !holds(len(r.inputs)) {
		return false
	}
	inStep := func(ring *window.Ring) bool { return ring.Size() == s.stream.Size() && ring.Len() == s.stream.Len() }
	columns := s.rows.columns
	return r.keepsRows() && len(columns) == len(r.row) && len(s.rows.others) == r.members()-1 &&
		!slices.ContainsFunc(columns, func(ring window.Ring) bool { return !inStep(&ring) || ring.Count() != columns[0].Count() }) &&
		!slices.ContainsFunc(s.rows.others, func(m member) bool { return !inStep(&m.stream.Ring) }) &&
		s.rows.scan.Sound(len(r.scans), s.stream.Oldest(), s.stream.Count(), s.stream.Size())
}
