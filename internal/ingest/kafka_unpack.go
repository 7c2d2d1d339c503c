package ingest

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"runtime"
	"sync"
	"time"

	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/segmentio/kafka-go/compress"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Kafka limits only the packed size of a batch, and 25 KB can hold 200 MB. So a
// batch is unpacked as a stream, a piece at a time, by one of a few unpackers that
// all of a client's cursors share.
const (
	pieceBytes = 1 << 20
	// leastKeptBytes keeps whole any record that a dead-letter topic or the state topic may take.
	leastKeptBytes = 16 << 20
	// maxWindowBytes is the most history that a zstd stream may ask for, as in zstd's own default.
	maxWindowBytes = 128 << 20
	// maxSnappyRatio is above what the format can reach: 64 bytes from 3.
	maxSnappyRatio = 32
	// leaseLapse is how long a cursor that is not being read keeps its unpacker. It
	// may be waiting for the very cursor that needs one.
	leaseLapse = 200 * time.Millisecond
)

// unpackers holds those that are free.
type unpackers chan *unpacker

type unpacker struct {
	zstd *zstd.Decoder
	// stream reads the open batch.
	stream *bufio.Reader
	closer io.Closer
}

func newUnpackers() unpackers {
	all := make(unpackers, max(runtime.GOMAXPROCS(0), 2))
	for range cap(all) {
		all <- &unpacker{stream: bufio.NewReader(nil)}
	}
	return all
}

func (u *unpacker) open(kind compress.Compression, packed []byte) (err error) {
	switch codec := kind.Codec(); {
	case codec == nil || kind == compress.Snappy && !plausibleSnappy(packed):
		return errCorruptBatch
	case kind == compress.Zstd:
		if u.zstd == nil {
			u.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxWindowBytes))
		}
		if err == nil {
			err = u.zstd.Reset(bytes.NewReader(packed))
		}
		u.stream.Reset(u.zstd)
	default:
		reader := codec.NewReader(bytes.NewReader(packed))
		u.stream.Reset(reader)
		u.closer = reader
	}
	return err
}

func (u *unpacker) close() {
	if u.closer != nil {
		u.closer.Close()
		u.closer = nil
	}
}

// plausibleSnappy checks the sizes that blocks claim, which the codec allocates unseen.
func plausibleSnappy(packed []byte) bool {
	const framedHeaderBytes = 16
	plausible := func(block []byte) bool {
		size, err := snappy.DecodedLen(block)
		return err == nil && size <= maxSnappyRatio*len(block)
	}
	if !bytes.HasPrefix(packed, []byte("\x82SNAPPY\x00")) {
		return plausible(packed)
	}
	for rest := packed[min(framedHeaderBytes, len(packed)):]; len(rest) > 0; {
		if len(rest) < 4 {
			return false
		}
		end := 4 + int64(binary.BigEndian.Uint32(rest))
		if end > int64(len(rest)) || !plausible(rest[4:end]) {
			return false
		}
		rest = rest[end:]
	}
	return true
}

// packedBatch is a compressed batch that is being read.
type packedBatch struct {
	from   unpackers
	kind   compress.Compression
	packed []byte
	// done counts the unpacked bytes that have been handed out.
	done int64

	// mu guards the lease against its lapse.
	mu     sync.Mutex
	leased *unpacker
	opened bool
	lapse  *time.Timer
}

// await blocks until the batch has an unpacker.
func (p *packedBatch) await(ctx context.Context) error {
	select {
	case u := <-p.from:
		p.mu.Lock()
		defer p.mu.Unlock()
		p.leased, p.lapse = u, time.AfterFunc(leaseLapse, p.release)
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *packedBatch) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.leased != nil {
		p.leased.close()
		p.from <- p.leased
		p.leased, p.opened = nil, false
	}
}

// read calls take with the stream, at the place where the last call left off. take
// returns the number of bytes that it used. If no unpacker is free, take is not called.
func (p *packedBatch) read(take func(*bufio.Reader) (int64, error)) (called bool, err error) {
	p.mu.Lock()
	if p.lapse != nil {
		p.lapse.Stop()
	}
	if p.leased == nil {
		select {
		case p.leased = <-p.from:
		default:
			p.mu.Unlock()
			return false, nil
		}
	}
	if !p.opened {
		p.opened = true
		if err = p.leased.open(p.kind, p.packed); err == nil {
			_, err = io.CopyN(io.Discard, p.leased.stream, p.done)
		}
	}
	if err == nil {
		var used int64
		used, err = take(p.leased.stream)
		p.done += used
	}
	if err == nil {
		p.lapse = time.AfterFunc(leaseLapse, p.release)
	}
	if p.mu.Unlock(); err != nil {
		p.release()
	}
	return true, err
}

// takePiece reads whole records, up to pieceBytes or else one.
func (b *batchReader) takePiece(stream *bufio.Reader) (used int64, err error) {
	if b.piece == nil {
		b.piece = pieces.Get().(*[pieceBytes]byte)[:]
	}
	for b.records = b.piece[:0]; ; {
		head, err := stream.Peek(binary.MaxVarintLen32)
		if len(head) == 0 && errors.Is(err, io.EOF) {
			return used, errUnpacked
		}
		size, at := varintAt(head, 0)
		if size <= 0 {
			return used, errCorruptBatch
		}
		size += int64(at)
		if room := int64(pieceBytes - len(b.records)); size > room && used > 0 {
			return used, nil
		} else if size > room {
			b.records, err = readLargeRecord(stream, size, b.keptBytes)
			return size, err
		}
		whole := b.records[:len(b.records)+int(size)]
		if _, err := io.ReadFull(stream, whole[len(b.records):]); err != nil {
			return used, err
		}
		b.records, used = whole, used+size
	}
}

// pieces spares a partition a buffer of its own between batches.
var pieces = sync.Pool{New: func() any { return new([pieceBytes]byte) }}

// readLargeRecord reads a record of a size. One that is too large to keep comes back
// with so many bytes for its value, which the decoders then refuse by their number.
func readLargeRecord(stream *bufio.Reader, size int64, kept int) ([]byte, error) {
	raw := make([]byte, min(size, int64(kept)+pieceBytes))
	if _, err := io.ReadFull(stream, raw); err != nil {
		return nil, err
	}
	if size == int64(len(raw)) {
		return raw, nil
	}
	if _, err := io.CopyN(io.Discard, stream, size-int64(len(raw))); err != nil {
		return nil, err
	}
	_, at := varintAt(raw, 0)
	_, at = varintAt(raw, at+1)
	offset, at := varintAt(raw, at)
	cut := kmsg.Record{OffsetDelta: int32(offset), Value: raw[:kept]}
	if key, at := bytesAt(raw, at); len(key) < pieceBytes/2 && at < len(raw) {
		_, at = varintAt(raw, at)
		cut.Key, cut.Value = key, raw[at:at+kept]
	}
	body := cut.AppendTo(make([]byte, 0, len(raw)))[1:]
	return append(binary.AppendVarint(raw[:0], int64(len(body))), body...), nil
}
