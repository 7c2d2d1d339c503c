package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Record is a record of the state topic. A nil Value deletes its key.
//
// A key is PREFIXjournal/FROM/TO/SHIFT or PREFIXseries/POSITION/NAME. A value is
// a version byte, a body, and the CRC-32C of the key and all before it. That
// frame is the same in every version.
type Record struct{ Key, Value []byte }

const (
	// formatVersion must rise with that of the snapshots inside. An earlier release
	// leaves a newer record alone, but takes a newer snapshot for damage and deletes it.
	// That is all that version 2 changes.
	formatVersion = 2
	checksumBytes = 4
)

// ErrNewerFormat says that a later release wrote the state. Starting afresh
// would destroy it, so it must be left alone.
var ErrNewerFormat = errors.New("the checkpoints were written by a newer cpmon; upgrade this one, or give it another state.topic")

var (
	errChecksum  = errors.New("its checksum is wrong")
	errMalformed = errors.New("it is malformed")
)

// Prefix begins the keys of one group's state for one input partition.
func Prefix(group, topic string, partition int) string {
	return fmt.Sprintf("%s/%s/%d/", url.PathEscape(group), topic, partition)
}

// PrefixOf gives the Prefix that a key begins with.
func PrefixOf(key string) string {
	const parts = 3 // group, topic and partition, none of which holds a slash
	split := strings.SplitAfterN(key, "/", parts+1)
	return strings.Join(split[:min(parts, len(split))], "")
}

func (t *Table) segmentKey(s segment) string {
	return fmt.Sprintf("%sjournal/%d/%d/%d", t.options.Prefix, s.from, s.to, s.shift)
}

func (t *Table) snapshotKey(name string, position int64) string {
	return t.options.Prefix + "series/" + strconv.FormatInt(position, 10) + "/" + name
}

func (t *Table) parseSegmentKey(key string) (s segment, ok bool) {
	_, err := fmt.Sscanf(key[len(t.options.Prefix):], "journal/%d/%d/%d", &s.from, &s.to, &s.shift)
	return s, err == nil && s.from >= 0 && s.from < s.to && s.shift >= 0 && s.shift <= s.to && key == t.segmentKey(s)
}

func (t *Table) parseSnapshotKey(key string) (name string, position int64, ok bool) {
	number, name, _ := strings.Cut(strings.TrimPrefix(key, t.options.Prefix+"series/"), "/")
	position, err := strconv.ParseInt(number, 10, 64)
	return name, position, err == nil && position >= 0 && key == t.snapshotKey(name, position)
}

// newValue starts a value, with room for a body of about that size.
func newValue(size int) []byte {
	const frame = 64
	var room []byte
	if spare, ok := sparesOf(size + frame).Get().(*[]byte); ok {
		room = *spare
	}
	return append(slices.Grow(room, size+frame), formatVersion)
}

// Values would be most of a daemon's garbage, and each collection goes through all series.
var smallSpares, largeSpares sync.Pool

func sparesOf(size int) *sync.Pool {
	if size < 32<<10 {
		return &smallSpares
	}
	return &largeSpares
}

// Recycle takes back the value of a record, which nothing may read any more.
func Recycle(value []byte) {
	if value != nil {
		sparesOf(cap(value)).Put(new(value[:0]))
	}
}

func seal(key string, value []byte) Record {
	return Record{[]byte(key), binary.LittleEndian.AppendUint32(value, checksum(key, value))}
}

func unseal(key string, value []byte) (body []byte, err error) {
	end := len(value) - checksumBytes
	switch {
	case end < 1 || checksum(key, value[:end]) != binary.LittleEndian.Uint32(value[end:]):
		return nil, errChecksum
	case value[0] > formatVersion:
		return nil, ErrNewerFormat
	}
	return value[1:end], nil
}

func checksum(key string, value []byte) uint32 {
	castagnoli := crc32.MakeTable(crc32.Castagnoli)
	return crc32.Update(crc32.Checksum([]byte(key), castagnoli), castagnoli, value)
}
