package ingest

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Record is a Kafka record. A nil Value is a tombstone.
type Record struct {
	Offset int64
	// Millis is the record's timestamp since the epoch, or -1 if it has none.
	Millis     int64
	Key, Value []byte
	// Headers are those to write. Header finds those of a record that was read.
	Headers []kafka.Header

	rawHeaders []byte
}

// Header returns the value of a fetched record's last header of a name, or nil.
func (r *Record) Header(name string) (value []byte) {
	count, at := varintAt(r.rawHeaders, 0)
	for ; count > 0 && at < len(r.rawHeaders); count-- {
		key, next := bytesAt(r.rawHeaders, at)
		var found []byte
		if found, at = bytesAt(r.rawHeaders, next); string(key) == name {
			value = found
		}
	}
	return value
}

// The layout of a batch is at https://kafka.apache.org/documentation/#recordbatch.
const (
	batchPrefixBytes   = 12 // first offset and length
	batchEpochAt       = 12
	batchMagicAt       = 16
	batchChecksummedAt = 21
	batchLogAppendTime = 1 << 3
)

var errCorruptBatch = errors.New("corrupt batch")

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// batchReader walks through the batches of one fetch.
type batchReader struct {
	unpackers unpackers
	// keptBytes is the most that is kept of a packed record's value.
	keptBytes int

	rest     []byte
	aborted  []abortedTransaction // not yet reached
	aborting []int64              // producers whose batches are skipped until their marker

	header  kmsg.RecordBatch
	end     int64 // the offset after the open batch
	records []byte
	legacy  []Record
	fault   error
	record  Record

	// packed is the open batch while there is more to unpack, and piece the buffer for that.
	packed  *packedBatch
	piece   []byte
	starved bool
	// wrapper is set if the open batch has a format from before Kafka 0.11.
	wrapper *Record
}

func (b *batchReader) reset(batches []byte, aborted []abortedTransaction) {
	slices.SortFunc(aborted, func(x, y abortedTransaction) int { return cmp.Compare(x.FirstOffset, y.FirstOffset) })
	if b.packed != nil {
		b.packed.release()
	}
	*b = batchReader{unpackers: b.unpackers, keptBytes: b.keptBytes, rest: batches, aborted: aborted, aborting: b.aborting[:0]}
}

// needsUnpacker reports whether next returned nil only because all unpackers are busy.
func (b *batchReader) needsUnpacker() bool { return b.starved }

func (b *batchReader) awaitUnpacker(ctx context.Context) error {
	err := b.packed.await(ctx)
	b.starved = err != nil
	return err
}

// open moves to the next whole batch, and reports whether there is one.
func (b *batchReader) open(from int64) bool {
	raw := firstBatch(b.rest)
	if raw == nil {
		return false // brokers cut the last batch off at the size limit
	}
	b.rest, b.wrapper = b.rest[len(raw):], nil
	b.end = int64(binary.BigEndian.Uint64(raw)) + 1
	if raw[batchMagicAt] < 2 {
		b.fault = b.openLegacy(raw)
	} else {
		b.fault = b.openBatch(raw, from)
	}
	return true
}

// firstBatch returns nil unless the data begins with a whole batch.
func firstBatch(data []byte) []byte {
	if len(data) <= batchMagicAt {
		return nil
	}
	size := batchPrefixBytes + int64(binary.BigEndian.Uint32(data[8:]))
	if size > int64(len(data)) || size <= batchMagicAt {
		return nil
	}
	return data[:size]
}

// leaderEpoch is that of the leader which took a batch, or negative if it does not say.
func leaderEpoch(batch []byte) int32 {
	if batch == nil || batch[batchMagicAt] < 2 {
		return -1
	}
	return int32(binary.BigEndian.Uint32(batch[batchEpochAt:]))
}

func (b *batchReader) openBatch(raw []byte, from int64) error {
	header := &b.header
	if err := header.ReadFrom(raw); err != nil {
		return err
	}
	b.end += int64(max(header.LastOffsetDelta, 0))
	if crc32.Checksum(raw[batchChecksummedAt:], crc32.MakeTable(crc32.Castagnoli)) != uint32(header.CRC) {
		return errCorruptBatch
	}
	for len(b.aborted) > 0 && b.aborted[0].FirstOffset < b.end {
		b.aborting, b.aborted = append(b.aborting, b.aborted[0].ProducerID), b.aborted[1:]
	}
	switch attributes := protocol.Attributes(header.Attributes); {
	case attributes.Control():
		b.aborting = slices.DeleteFunc(b.aborting, func(id int64) bool { return id == header.ProducerID })
	case attributes.Transactional() && slices.Contains(b.aborting, header.ProducerID):
	case b.end <= from || header.NumRecords == 0:
	case attributes.Compression() == 0:
		b.records = header.Records
	default:
		b.packed = &packedBatch{from: b.unpackers, kind: attributes.Compression(), packed: header.Records}
	}
	return nil
}

// unpack gets the open batch's next records, unless no unpacker is free.
func (b *batchReader) unpack() {
	take := b.takePiece
	if b.wrapper != nil {
		take = b.takeLegacy
	}
	called, err := b.packed.read(take)
	if b.starved = !called; err != nil {
		if b.packed = nil; !errors.Is(err, errUnpacked) {
			b.fault = errCorruptBatch
		}
	}
}

var errUnpacked = errors.New("the whole batch is unpacked")

// next returns the open batch's next record. At its end it returns nil, the first time with any fault.
func (b *batchReader) next() (*Record, error) {
	if len(b.records) == 0 && b.packed != nil {
		b.unpack()
	}
	if len(b.records) == 0 {
		if b.piece != nil {
			pieces.Put((*[pieceBytes]byte)(b.piece))
		}
		if b.piece, b.records, b.record = nil, nil, (Record{}); len(b.legacy) > 0 {
			b.record, b.legacy = b.legacy[0], b.legacy[1:]
			return &b.record, nil
		}
		fault := b.fault
		b.fault = nil
		return nil, fault
	}
	size := b.parse(b.records, &b.record)
	if size == 0 {
		return nil, b.giveUp()
	}
	b.records = b.records[size:]
	return &b.record, nil
}

// parse reads the record that data begins with. It returns its size, or 0 if it is corrupt.
func (b *batchReader) parse(data []byte, r *Record) int {
	size, at := varintAt(data, 0)
	if size <= 0 || size > int64(len(data)-at) {
		return 0
	}
	body := data[:at+int(size)]
	millis, at := varintAt(body, at+1)
	offset, at := varintAt(body, at)
	size, at = varintAt(body, at)
	r.Key, at = bytesOf(body, at, size)
	size, at = varintAt(body, at)
	r.Value, at = bytesOf(body, at, size)
	if at > len(body) || offset < 0 || offset > int64(b.header.LastOffsetDelta) {
		return 0
	}
	r.Offset, r.Millis, r.rawHeaders = b.header.FirstOffset+offset, b.header.FirstTimestamp+millis, body[at:]
	if b.header.Attributes&batchLogAppendTime != 0 {
		r.Millis = b.header.MaxTimestamp
	}
	return len(body)
}

func (b *batchReader) giveUp() error {
	if b.packed != nil {
		b.packed.release()
	}
	b.records, b.packed, b.fault = nil, nil, nil
	return errCorruptBatch
}

// varintAt also returns the index after the number, which is beyond the data's length if it is cut short.
func varintAt(data []byte, at int) (value int64, next int) {
	var zigzag uint64
	for shift := 0; at < len(data); shift += 7 {
		c := data[at]
		at++
		if zigzag |= uint64(c&0x7f) << (shift & 63); c < 0x80 {
			return int64(zigzag>>1) ^ -int64(zigzag&1), at
		}
	}
	return 0, at + 1
}

// bytesAt is varintAt for bytes that follow their length. A negative length stands for nil.
func bytesAt(data []byte, at int) (value []byte, next int) {
	size, at := varintAt(data, at)
	return bytesOf(data, at, size)
}

func bytesOf(data []byte, at int, size int64) (value []byte, next int) {
	switch {
	case size < 0:
		return nil, at
	case size > int64(len(data)-at):
		return nil, len(data) + 1
	}
	next = at + int(size)
	return data[at:next:next], next
}
