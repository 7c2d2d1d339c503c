package cpmon

import (
	"reflect"
	"slices"
	"testing"
)

// A field that is added to Method or Options and not converted would be ignored in silence.
func TestEveryOptionReachesTheAnalysis(t *testing.T) {
	var o Options
	fields := slices.DeleteFunc(reflect.VisibleFields(reflect.TypeOf(o)), func(f reflect.StructField) bool { return f.Anonymous })
	for _, field := range fields {
		o = Options{}
		setNonZero(reflect.ValueOf(&o).Elem().FieldByIndex(field.Index))
		if got := reflect.ValueOf(o.internal()).FieldByName(field.Name); !got.IsValid() || got.IsZero() {
			t.Errorf("%s is not converted", field.Name)
		}
	}
}

func setNonZero(v reflect.Value) {
	switch v.Kind() {
	case reflect.Struct:
		setNonZero(v.Field(0))
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
	case reflect.Func:
		v.Set(reflect.MakeFunc(v.Type(), nil))
	case reflect.Bool:
		v.SetBool(true)
	default:
		v.Set(reflect.ValueOf(1).Convert(v.Type()))
	}
}
