package model

import "math"

// xLogY is x log y, taken as 0 where x is.
func xLogY(x, y float64) float64 {
	if x == 0 || y == 1 {
		return 0
	}
	return x * math.Log(y)
}

// xOverY is x/y, taken as 0 where x is.
func xOverY(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x / y
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

func logFactorial(count float64) float64 { return logGamma(count + 1) }
