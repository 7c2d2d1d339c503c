package ingest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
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
	// Headers are written, but not read.
	Headers []kafka.Header
}

// The layout of a batch is at https://kafka.apache.org/documentation/#recordbatch.
const (
	batchPrefixBytes   = 12 // first offset and length
	batchMagicAt       = 16
	batchChecksummedAt = 21
	batchLogAppendTime = 1 << 3

	maxUnpackedBytes = 256 << 20
)

var errCorruptBatch = errors.New("corrupt batch")

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// batchReader walks through the batches of one fetch.
type batchReader struct {
	rest     []byte
	aborted  []abortedTransaction // not yet reached
	aborting []int64              // producers whose batches are skipped until their marker

	header   kmsg.RecordBatch
	end      int64 // the offset after the open batch
	records  []byte
	legacy   []Record
	fault    error
	unpacked bytes.Buffer
	record   Record
}

func (b *batchReader) reset(batches []byte, aborted []abortedTransaction) {
	slices.SortFunc(aborted, func(x, y abortedTransaction) int { return cmp.Compare(x.FirstOffset, y.FirstOffset) })
	if b.unpacked.Cap() > 8*fetchBytes {
		b.unpacked = bytes.Buffer{}
	}
	*b = batchReader{rest: batches, aborted: aborted, aborting: b.aborting[:0], unpacked: b.unpacked}
}

// open moves to the next whole batch, and reports whether there is one.
func (b *batchReader) open(from int64) bool {
	if len(b.rest) <= batchMagicAt {
		return false
	}
	size := batchPrefixBytes + int(binary.BigEndian.Uint32(b.rest[8:]))
	if size > len(b.rest) || size <= batchMagicAt {
		return false // brokers cut the last batch off at the size limit
	}
	raw := b.rest[:size]
	b.rest = b.rest[size:]
	b.end = int64(binary.BigEndian.Uint64(raw)) + 1
	if raw[batchMagicAt] < 2 {
		b.fault = b.openLegacy(raw)
	} else {
		b.fault = b.openBatch(raw, from)
	}
	return true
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
		return b.unpack(attributes.Compression().Codec())
	}
	return nil
}

func (b *batchReader) unpack(codec kafka.CompressionCodec) error {
	if codec == nil {
		return errCorruptBatch
	}
	reader := codec.NewReader(bytes.NewReader(b.header.Records))
	defer reader.Close()
	b.unpacked.Reset()
	size, err := b.unpacked.ReadFrom(io.LimitReader(reader, maxUnpackedBytes))
	if err != nil || size == maxUnpackedBytes {
		return errCorruptBatch
	}
	b.records = b.unpacked.Bytes()
	return nil
}

// openLegacy leaves the formats from before Kafka 0.11 to kafka-go.
func (b *batchReader) openLegacy(raw []byte) error {
	var set protocol.RecordSet
	framed := append(binary.BigEndian.AppendUint32(nil, uint32(len(raw))), raw...)
	if _, err := set.ReadFrom(bytes.NewBuffer(framed)); err != nil || set.Records == nil {
		return errCorruptBatch
	}
	for {
		record, err := set.Records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		// Both are in memory, so reading cannot fail.
		key, _ := protocol.ReadAll(record.Key)
		value, _ := protocol.ReadAll(record.Value)
		b.legacy = append(b.legacy, Record{Offset: record.Offset, Millis: record.Time.UnixMilli(), Key: key, Value: value})
	}
}

// next returns the open batch's next record. At its end it returns nil, the first time with any fault.
func (b *batchReader) next() (*Record, error) {
	if len(b.records) == 0 {
		if len(b.legacy) > 0 {
			b.record, b.legacy = b.legacy[0], b.legacy[1:]
			return &b.record, nil
		}
		fault := b.fault
		b.fault = nil
		return nil, fault
	}
	size, at := varintAt(b.records, 0)
	if size <= 0 || size > int64(len(b.records)-at) {
		b.records = nil
		return nil, errCorruptBatch
	}
	r, body := &b.record, b.records[:at+int(size)]
	millis, at := varintAt(body, at+1)
	offset, at := varintAt(body, at)
	r.Key, at = bytesAt(body, at)
	r.Value, at = bytesAt(body, at)
	if at > len(body) || offset < 0 || offset > int64(b.header.LastOffsetDelta) {
		b.records = nil
		return nil, errCorruptBatch
	}
	b.records = b.records[len(body):]
	r.Offset, r.Millis = b.header.FirstOffset+offset, b.header.FirstTimestamp+millis
	if b.header.Attributes&batchLogAppendTime != 0 {
		r.Millis = b.header.MaxTimestamp
	}
	return r, nil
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
	switch {
	case size < 0:
		return nil, at
	case size > int64(len(data)-at):
		return nil, len(data) + 1
	}
	next = at + int(size)
	return data[at:next:next], next
}
