package table

import (
	"archive/zip"
	"bytes"
	"cmp"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// maxUnpacked bounds what a compressed file may grow to.
const maxUnpacked = 4 << 30

// source opens the file's text afresh. Reading it several times is what lets
// a whole column decide how its cells are read, without holding the text.
type source func() (io.Reader, error)

func sourceOf(text []byte) source {
	return func() (io.Reader, error) { return bytes.NewReader(text), nil }
}

// through passes the source through a filter.
func (s source) through(filter func(io.Reader) (io.Reader, error)) source {
	return func() (io.Reader, error) {
		input, err := s()
		if err != nil {
			return nil, err
		}
		return filter(input)
	}
}

func (s source) head(size int) ([]byte, error) {
	input, err := s()
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(input, int64(size)))
}

// open unpacks and decodes the input.
func (r *reader) open(input io.Reader) error {
	whole, err := seekable(input)
	if err != nil {
		return err
	}
	r.source = func() (io.Reader, error) { return io.NewSectionReader(whole, 0, whole.Size()), nil }
	magic, err := r.source.head(4)
	if err != nil {
		return err
	}
	switch magic := string(magic); {
	case strings.HasPrefix(magic, "\x1f\x8b"):
		r.source = r.source.through(func(packed io.Reader) (io.Reader, error) {
			unpacked, err := gzip.NewReader(packed)
			if err != nil {
				return nil, damaged(err)
			}
			return &unpacker{Reader: unpacked}, nil
		})
	case len(magic) == 4 && magic[:3] == "BZh" && isDigit(magic[3]):
		r.source = r.source.through(func(packed io.Reader) (io.Reader, error) {
			return &unpacker{Reader: bzip2.NewReader(packed)}, nil
		})
	case magic == "PK\x03\x04":
		archive, err := zip.NewReader(whole, whole.Size())
		if err != nil {
			return damaged(err)
		}
		if slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == workbookPath }) {
			return r.openWorkbook(archive)
		}
		if err := r.openArchive(archive); err != nil {
			return err
		}
	case magic == "\xd0\xcf\x11\xe0":
		return errors.New("this is an old or password-protected Excel file; save it as .xlsx without a password, or as CSV")
	}
	if r.Sheet != "" {
		return OptionError("--sheet was given, but this is not an .xlsx workbook")
	}
	return r.decode()
}

func seekable(input io.Reader) (*io.SectionReader, error) {
	if file, ok := input.(*os.File); ok {
		info, err := file.Stat()
		if err == nil && info.IsDir() {
			return nil, errors.New("this is a folder; name a file in it")
		}
		if at, seekErr := file.Seek(0, io.SeekCurrent); err == nil && seekErr == nil && info.Mode().IsRegular() && info.Size() > 0 {
			return io.NewSectionReader(file, at, info.Size()-at), nil
		}
	}
	all, err := io.ReadAll(input)
	return io.NewSectionReader(bytes.NewReader(all), 0, int64(len(all))), err
}

// openArchive takes the largest member: downloads come with smaller notes beside the data.
func (r *reader) openArchive(archive *zip.Reader) error {
	if len(archive.File) == 0 {
		return errEmpty
	}
	if archive.File[0].Name == "mimetype" {
		return errors.New("this is an OpenDocument file; save it as .xlsx or CSV")
	}
	largest := slices.MaxFunc(archive.File, func(a, b *zip.File) int { return cmp.Compare(a.UncompressedSize64, b.UncompressedSize64) })
	if len(archive.File) > 1 {
		r.notef("Read %s, the largest of %d files in the archive.", quote(largest.Name), len(archive.File))
	}
	r.source = func() (io.Reader, error) {
		member, err := largest.Open()
		if err != nil {
			return nil, damaged(err)
		}
		return &unpacker{Reader: member}, nil
	}
	return nil
}

// unpacker bounds a decompressor's output, and says what its errors mean.
type unpacker struct {
	io.Reader
	size int64
}

func (u *unpacker) Read(to []byte) (int, error) {
	n, err := u.Reader.Read(to)
	if u.size += int64(n); u.size > maxUnpacked {
		return n, fmt.Errorf("the file unpacks to more than %d GiB; unpack it first", maxUnpacked>>30)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

func damaged(err error) error {
	return fmt.Errorf("the compressed file is damaged or cut short: %w", err)
}

// decode makes the source UTF-8, or leaves it in an unknown code page for toText to deal with.
func (r *reader) decode() error {
	head, err := r.source.head(4096)
	if err != nil {
		return err
	}
	code := markedEncoding(head)
	if r.Encoding != "" {
		given, err := htmlindex.Get(r.Encoding)
		if err != nil {
			return optionErrorf("--encoding takes a name such as utf-8, windows-1250 or shift_jis, not %q", r.Encoding)
		}
		if code == nil {
			code = given
		}
	}
	if code != nil {
		r.source = r.source.through(func(input io.Reader) (io.Reader, error) {
			return transform.NewReader(input, code.NewDecoder()), nil
		})
		if head, err = r.source.head(4096); err != nil {
			return err
		}
	}
	controls := 0
	for _, c := range head {
		if c < ' ' && !isBlank(c) && c != '\n' && c != '\r' {
			controls++
		}
	}
	switch start := bytes.ToLower(bytes.TrimSpace(head)); {
	case controls > 2 && controls > len(head)/50:
		return errors.New("this is not text or an .xlsx workbook; export it as CSV, or name its encoding with --encoding")
	case bytes.HasPrefix(start, []byte("<!doctype")), bytes.HasPrefix(start, []byte("<html")), bytes.HasPrefix(start, []byte("<?xml")):
		return errors.New("this is HTML or XML, not a table; export it as CSV")
	}
	return nil
}

// markedEncoding goes by a byte-order mark, or by the zero bytes that UTF-16 gives to digits.
func markedEncoding(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8BOM
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(head)/4 && zeros[0] <= len(head)/20:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(head)/4 && zeros[1] <= len(head)/20:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

func (r *reader) noteEncoding(example []byte) {
	if !r.guessedEncoding {
		r.guessedEncoding = true
		r.notef("The file is not UTF-8, so %s was read as Windows-1252 (--encoding overrides).", quote(toText(example)))
	}
}

// toText reads bytes that are not UTF-8 as Windows-1252.
func toText(cell []byte) string {
	if utf8.Valid(cell) {
		return string(cell)
	}
	var text strings.Builder
	for len(cell) > 0 {
		r, size := utf8.DecodeRune(cell)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(cell[0])
		}
		text.WriteRune(r)
		cell = cell[size:]
	}
	return text.String()
}
