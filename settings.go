package cpmon

import "time"

// Settings say how a series is monitored. The zero value holds the defaults.
type Settings struct {
	Method
	// FalseAlarmEvery is the mean stretch of an unchanging series between false
	// alarms, all tests together. Default: 1,000,000 samples.
	FalseAlarmEvery Span
	// Window is the number of samples kept. Default: 512. A longer window finds
	// smaller changes and costs about 12 bytes a sample.
	Window int
	// MinChange mutes changes that are smaller.
	MinChange Amount
	// Direction is "both" (default), "up" or "down".
	Direction string
	// Transform is "none" (default), "log", "rate" for a counter that may reset, or
	// "angle" for degrees that wrap at 360.
	Transform string
	// Missing lists values that are no readings, such as a sensor's error codes.
	Missing []float64
	// Lateness holds samples back for this much data time, to put them in order.
	// Alerts come that much later.
	Lateness time.Duration
	// SilentAfter is the gap beyond which a series is reported as silent. Negative
	// never does. Default: well beyond the series' own usual gaps, and never under Hold.
	SilentAfter time.Duration
	// Hold is for a sender that reports only changes: its last value counts again at
	// this interval. A sample then waits for the next, or for Series.Wait.
	Hold time.Duration
	// TrialsField names the field that holds a binomial count's trials.
	TrialsField string
	// Covariates name the fields that a regression model explains the series by.
	Covariates []string
	// Fields name the fields of one message that are watched as a group.
	Fields []string
}

// Rule gives settings to the series whose names match a pattern.
type Rule struct {
	// Match is the pattern: * stands for any text, ? for any one character, and
	// a backslash makes the next character plain. Empty matches every series.
	Match string
	// Ignore leaves the series unwatched.
	Ignore bool
	Settings
}

// SettingError is a setting that cannot be used. Validation joins one for each
// with errors.Join.
type SettingError struct {
	// Key is the setting's name in the config file, such as "false_alarm_every".
	Key    string
	Reason string
}

func (e *SettingError) Error() string { return e.Key + ": " + e.Reason }
