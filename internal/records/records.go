// Package records holds the classic published records that the demo plays and
// the tests check against.
package records

import (
	_ "embed"
	"strconv"
	"strings"
)

var (
	//go:embed nile.csv
	nile string
	//go:embed coal_disasters.csv
	coal string
	//go:embed lindisfarne.csv
	lindisfarne string
)

// Nile is the yearly flow at Aswan from 1871 to 1970, in 10⁸ m³ (Cobb, 1978).
func Nile() (years, flow []float64) { return column(nile, 0), column(nile, 1) }

// Coal is the yearly number of British coal-mining disasters from 1851 to 1962 (Jarrett, 1979).
func Coal() (years, disasters []float64) { return column(coal, 0), column(coal, 1) }

// Lindisfarne counts one verb ending in each section of the Lindisfarne Gospels'
// gloss (Ross, 1950, as tabled by Batsidis, Martín, Pardo and Zografos).
func Lindisfarne() (successes, trials []float64) {
	return column(lindisfarne, 1), column(lindisfarne, 2)
}

func column(table string, index int) []float64 {
	rows := strings.Fields(table)[1:]
	values := make([]float64, len(rows))
	for i, row := range rows {
		value, err := strconv.ParseFloat(strings.Split(row, ",")[index], 64)
		if err != nil {
			panic("embedded record is damaged: " + err.Error())
		}
		values[i] = value
	}
	return values
}
