package scalar

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
)

// FuzzScalars holds numbers to strconv, epochs to exact arithmetic and times to package time.
func FuzzScalars(f *testing.F) {
	for _, seed := range []string{"12.5", "-0", "9007199254740993", "1767607200.1234567891", "0.00000000000000000000001", "1e-400", "123456789012345678901234.5e-10",
		"1234567:", "2026-01-05T10:00:00.25+05:30", "0001-01-01T00:00:00Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if want, err := time.Parse(time.RFC3339, text); err == nil && text[13] == ':' && !strings.Contains(text, "24:") && !strings.HasSuffix(text, ":60") {
			if got := new(ISO); !got.Parse([]byte(text)) || !got.Time().Equal(want) {
				t.Fatalf("%s read as %+v", text, got)
			}
		}
		if strings.Trim(text, "0123456789+-.eE") != "" || strings.ContainsAny(text, "_xXpP") {
			return
		}
		want, err := strconv.ParseFloat(text, 64)
		got, ok := Parse([]byte(text))
		if ok != (err == nil || math.IsInf(want, 0)) || (ok && math.Float64bits(got) != math.Float64bits(want)) {
			t.Fatalf("%s read as %v, %v; want %v, %v", text, got, ok, want, err)
		}
		if size := math.Abs(want); ok && size > 1e-30 && size < 9e9 {
			exact, _ := new(big.Rat).SetString(text)
			nanos := new(big.Int).Quo(new(big.Int).Mul(exact.Num(), big.NewInt(1e9)), exact.Denom())
			var n Decimal
			n.Scan([]byte(text), 0)
			if when, ok := n.Epoch(0); !ok || when.UnixNano() != nanos.Int64() {
				t.Fatalf("epoch %s read as %d, %v", text, when.UnixNano(), ok)
			}
		}
	})
}

// Long decimals take a path of their own, where ties are the hard case.
func TestParseRoundsAsStrconvDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 200_000 {
		digits, places := random.Uint64N(1e18), random.IntN(20)
		if i%2 == 0 { // at or beside the middle between two floats
			places = random.IntN(3)
			digits = (1<<53+random.Uint64N(1<<50)|1)*[]uint64{1, 5, 25}[places] + random.Uint64N(3) - 1
		}
		text := fmt.Sprintf("%de-%d", digits, places)
		want, _ := strconv.ParseFloat(text, 64)
		if got, _ := Parse([]byte(text)); got != want {
			t.Fatalf("%s read as %v, want %v", text, got, want)
		}
	}
}

func TestISOKnowsEveryDay(t *testing.T) {
	for year := 0; year <= 2400; year += 4 - 3*min(year/1890, 1) {
		for i := range 14 * 33 {
			text := fmt.Sprintf("%04d-%02d-%02d", year, i/33, i%33)
			want, err := time.Parse(time.DateOnly, text)
			var got ISO
			if ok := got.Parse([]byte(text)); ok != (err == nil) || ok && !got.Time().Equal(want) {
				t.Fatalf("%s read as %v, %v", text, got.Time(), ok)
			}
		}
	}
}
