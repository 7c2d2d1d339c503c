package ingest

import (
	"bufio"
	"encoding/binary"
	"hash/crc32"
	"io"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// The formats from before Kafka 0.11 have no batches. A compressed message wraps others.

// maxLegacyBytes bounds what a wrapper may hold, since it has to be unpacked whole.
const maxLegacyBytes = 16 << 20

func (b *batchReader) openLegacy(raw []byte) error {
	record, attributes, err := readLegacy(raw)
	switch {
	case err != nil:
	case attributes.Compression() == 0:
		b.legacy = []Record{record}
	default:
		b.packed = &packedBatch{from: b.unpackers, kind: attributes.Compression(), packed: record.Value}
		b.wrapper, b.header.Attributes = &record, int16(attributes)
	}
	return err
}

func readLegacy(raw []byte) (record Record, attributes protocol.Attributes, err error) {
	if crc32.ChecksumIEEE(raw[batchMagicAt:]) != binary.BigEndian.Uint32(raw[batchPrefixBytes:]) {
		return Record{}, 0, errCorruptBatch
	}
	if raw[batchMagicAt] == 0 {
		var m kmsg.MessageV0
		err = m.ReadFrom(raw)
		return Record{Offset: m.Offset, Millis: -1, Key: m.Key, Value: m.Value}, protocol.Attributes(m.Attributes), err
	}
	var m kmsg.MessageV1
	err = m.ReadFrom(raw)
	return Record{Offset: m.Offset, Millis: m.Timestamp, Key: m.Key, Value: m.Value}, protocol.Attributes(m.Attributes), err
}

func (b *batchReader) takeLegacy(stream *bufio.Reader) (int64, error) {
	rest, err := io.ReadAll(io.LimitReader(stream, maxLegacyBytes))
	if err != nil || len(rest) == maxLegacyBytes {
		return 0, errCorruptBatch
	}
	var records []Record
	for len(rest) > 0 {
		raw := firstBatch(rest)
		if raw == nil {
			return 0, errCorruptBatch
		}
		record, _, err := readLegacy(raw)
		if err != nil {
			return 0, err
		}
		records, rest = append(records, record), rest[len(raw):]
	}
	// The wrapper has the last offset, and the others may be given relative to the first.
	for i := range records {
		records[i].Offset += b.wrapper.Offset - records[len(records)-1].Offset
		if b.header.Attributes&batchLogAppendTime != 0 {
			records[i].Millis = b.wrapper.Millis
		}
	}
	b.legacy = records
	return 0, errUnpacked
}
