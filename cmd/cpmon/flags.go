package main

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cpmon/cpmon"
)

// addMethodFlags binds the flags that choose tests, model and curve. What is in
// m stays until a flag is given.
func addMethodFlags(cmd *cobra.Command, m *cpmon.Method) {
	f := cmd.Flags()
	f.StringSliceVar(&m.Tests, "test", m.Tests, "`name` of a test of homogeneity (repeatable): "+choices("test"))
	f.StringSliceVar(&m.Focus, "focus", m.Focus, "`name` of what the M-test watches (repeatable; default mean and log-sd): "+choices("focus"))
	f.StringVar(&m.Model, "model", m.Model, "distribution `family` (default: none assumed): "+choices("model"))
	f.StringVar(&m.Curve, "curve", m.Curve, "`method` for the confidence curve (default aed-bp, or method-b with a model): "+choices("curve"))
	f.IntVar(&m.Replicates, "replicates", m.Replicates, "simulations behind a curve (default 1000)")
	f.Uint64Var(&m.Seed, "seed", m.Seed, "seed of the simulations")
	f.BoolVar(&m.Independent, "independent", m.Independent, "assume as the papers do: no memory, cycles, trend or outliers")
	f.Var(textFlag{&m.Season}, "season", "`length` of a cycle other than a day or a week: samples, or a duration such as 12h25m")
	f.Float64Var(&m.Trim, "trim", m.Trim, "`share` of the samples at each end in which no change is sought (default: each method's own)")
	f.Float64Var(&m.Lambda, "lambda", m.Lambda, "`power` of the divergence test (default 0, Kullback-Leibler)")
	f.StringVar(&m.Functional, "functional", m.Functional, "`statistic` of the M-test or a bridge: max (default), cvm or absolute")
	f.Var(optionalFloat{&m.ExceedanceLevel}, "exceedance-level", "`value` that the focus exceedance counts samples above (default: the median)")
	f.Float64Var(&m.KnownSD, "known-sd", m.KnownSD, "standard `deviation` of the normal model, if it is known")
	f.StringVar(&m.MethodALevels, "method-a-levels", m.MethodALevels, "`rule` that shares a level between Method A's tests: sqrt (default), weighted or bonferroni")
	f.Var(textFlag{&m.Tolerance}, "tolerance", "`error` in time beyond which the Bayes rules do not place a change: samples, or a duration")
	f.StringVar(&m.Measure, "measure", m.Measure, "`kind` of size under a model: difference or ratio (default: ratio for rates and spreads)")
	f.StringVar(&m.SizeCurve, "size-curve", m.SizeCurve, "`method` for the curve of the size under a model: wilks (default) or simulated")

	for _, key := range []string{"test", "focus", "model", "curve", "functional", "method_a_levels", "measure", "size_curve"} {
		completeWith(cmd, flagName(key), cpmon.Choices(key)...)
	}
}

func choices(key string) string { return strings.Join(cpmon.Choices(key), ", ") }

// addSettingsFlags binds the flags of the streaming monitor, those of its method
// included. What is in s stays until a flag is given.
func addSettingsFlags(cmd *cobra.Command, s *cpmon.Settings) {
	f := cmd.Flags()
	f.Var(textFlag{&s.FalseAlarmEvery}, "false-alarm-every", "mean `stretch` between false alarms in a series: samples, or a duration such as 30d (default 1000000)")
	f.IntVar(&s.Window, "window", s.Window, "samples kept for each series (default 512)")
	f.Var(textFlag{&s.MinChange}, "min-change", "mute changes below this `amount`, such as 2.5 or 10%")
	f.StringVar(&s.Direction, "direction", s.Direction, "`way` of the changes to report: both (default), up or down")
	f.StringVar(&s.Transform, "transform", s.Transform, "`name` of a transform: none (default), log, rate for counters, or angle for degrees")
	f.DurationVar(&s.Lateness, "lateness", s.Lateness, "put samples in order that are up to this late")
	f.Var(durationFlag{&s.SilentAfter, map[string]time.Duration{"auto": 0, "off": -1}}, "silent-after", "report a series that sends nothing for this `duration`, or auto, or off")
	f.Var(durationFlag{&s.Hold, map[string]time.Duration{"off": 0}}, "hold", "count the last value again at this `interval`, for a sender that reports only changes")
	f.StringArrayVar(&s.Covariates, "covariate", s.Covariates, "`column` or field that a regression model explains the series by (repeatable)")
	f.StringArrayVar(&s.Fields, "field", s.Fields, "`column` or field that is watched with the others named as one group (repeatable)")
	addMethodFlags(cmd, &s.Method)

	completeWith(cmd, "direction", "both", "up", "down")
	completeWith(cmd, "transform", "none", "log", "rate", "angle")
}

// completeWith offers a flag's values to the shell.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	// This fails only for a flag that is not defined, and then there is nothing to complete.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

// textFlag makes a flag of a type that reads and writes itself as text.
type textFlag struct {
	value interface {
		encoding.TextUnmarshaler
		fmt.Stringer
	}
}

func (f textFlag) Set(text string) error { return f.value.UnmarshalText([]byte(text)) }
func (f textFlag) String() string        { return f.value.String() }
func (f textFlag) Type() string          { return "text" }

// durationFlag takes the durations of the config file, and some words that stand for others.
type durationFlag struct {
	value *time.Duration
	words map[string]time.Duration
}

func (f durationFlag) Set(text string) error {
	var span cpmon.Span
	if length, known := f.words[text]; known {
		span.Duration = length
	} else if span.UnmarshalText([]byte(text)) != nil || span.Duration == 0 {
		return fmt.Errorf("%q is not a duration such as 5m or 2d, or %s", text, strings.Join(slices.Sorted(maps.Keys(f.words)), " or "))
	}
	*f.value = span.Duration
	return nil
}

func (f durationFlag) String() string {
	for word, length := range f.words {
		if *f.value == length {
			return word
		}
	}
	return f.value.String()
}

func (f durationFlag) Type() string { return "duration" }

// optionalFloat is a flag for a number that is nil until it is given.
type optionalFloat struct{ value **float64 }

func (f optionalFloat) Set(text string) error {
	number, err := strconv.ParseFloat(text, 64)
	*f.value = &number
	return err
}

func (f optionalFloat) String() string {
	if *f.value == nil {
		return ""
	}
	return fmt.Sprint(**f.value)
}

func (f optionalFloat) Type() string { return "float" }

// flagError turns the SettingErrors in err into misuse, each under its flag's
// name. Any other error is returned as it is.
func flagError(err error) error {
	setting, ok := errors.AsType[*cpmon.SettingError](err)
	if !ok {
		return err
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var all []error
		for _, one := range joined.Unwrap() {
			all = append(all, flagError(one))
		}
		return errors.Join(all...)
	}
	return misuse(fmt.Errorf("--%s: %s", flagName(setting.Key), setting.Reason))
}

func flagName(key string) string {
	switch key {
	case "tests", "covariates", "fields":
		return strings.TrimSuffix(key, "s")
	case "trials_field":
		return "trials-column"
	}
	return strings.ReplaceAll(key, "_", "-")
}
