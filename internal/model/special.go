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

var smallLogFactorials = func() (table [256]float64) {
	for count := range table {
		table[count] = logGamma(float64(count + 1))
	}
	return table
}()

func logFactorial(count float64) float64 {
	if small := int(count); small >= 0 && small < len(smallLogFactorials) && float64(small) == count {
		return smallLogFactorials[small]
	}
	return logGamma(count + 1)
}

// stirling is log Γ(x) less (x - ½) log x - x + ½ log 2π, for x of at least stirlingFrom.
func stirling(x float64) float64 {
	s := 1 / (x * x)
	return (1.0/12 - s*(1.0/360-s*(1.0/1260-s/1680))) / x
}

const stirlingFrom = 16

// logRising is log Γ(a+count) - log Γ(a). It keeps its precision when a is huge.
func logRising(a, count float64) float64 {
	if a < stirlingFrom {
		return logGamma(a+count) - logGamma(a)
	}
	return (a-0.5)*math.Log1p(count/a) + count*(math.Log(a+count)-1) + stirling(a+count) - stirling(a)
}

// risingSlopes are the first two derivatives of logRising in a.
func risingSlopes(a, count float64) (first, second float64) {
	for ; count > 0 && a < stirlingFrom; a, count = a+1, count-1 {
		first += 1 / a
		second -= 1 / (a * a)
	}
	if count == 0 {
		return first, second
	}
	// These are the series of digamma and trigamma, less their leading terms.
	digamma := func(x float64) float64 { return -x * (0.5 + x*(1.0/12-x*x*(1.0/120-x*x/252))) }
	trigamma := func(x float64) float64 { return x * x * (0.5 + x*(1.0/6-x*x/30)) }
	near, far := 1/a, 1/(a+count)
	return first + math.Log1p(count*near) + digamma(far) - digamma(near),
		second - count*near*far + trigamma(far) - trigamma(near)
}

// maximise returns the point between low and high where a slope falls through
// zero, or the end that it leads to. It takes Newton steps where they are safe.
func maximise(x, low, high float64, slopes func(x float64) (first, second float64)) float64 {
	// After a Newton step, the error left is about its square.
	const longestStep, closeEnough = 2, 1e-4
	x = min(max(x, low), high)
	lowSeen, highSeen := false, false
	for range 200 {
		first, second := slopes(x)
		switch {
		case first > 0:
			low, lowSeen = x, true
		case first < 0:
			high, highSeen = x, true
		default:
			return x
		}
		step := math.Copysign(longestStep, first)
		if second < 0 && math.Abs(first) < -longestStep*second {
			step = -first / second
		}
		next := min(max(x+step, low), high)
		if math.Abs(next-x) < closeEnough {
			return next
		}
		if next == low && lowSeen || next == high && highSeen {
			next = (low + high) / 2
		}
		x = next
	}
	return x
}

// maximiseNear is maximise in log x from a good guess at x, and takes no logarithm or power.
func maximiseNear(x float64, slopes func(x float64) (first, second float64)) (top float64, found bool) {
	const longestStep, closeEnough = 0.4, 1e-3
	for tries := 0; tries < 4 && x > 0; tries++ {
		first, second := slopes(x)
		step := -first / second
		if !(second < 0 && math.Abs(step) < longestStep) {
			break
		}
		if x *= 1 + step*(1+step/2); math.Abs(step) < closeEnough {
			return x, true
		}
	}
	return 0, false
}
