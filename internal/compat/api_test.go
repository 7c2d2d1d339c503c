package compat

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cpmon/cpmon"
)

const module = "github.com/cpmon/cpmon"

func TestExportedAPI(t *testing.T) {
	t.Parallel()
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		file, err := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path).Output()
		if err != nil {
			return nil, err
		}
		return os.Open(strings.TrimSpace(string(file)))
	})
	api := apiListing{public: map[*types.TypeName]string{}}
	var exported []types.Object
	for _, path := range []string{module, module + "/daemon"} {
		pkg, err := compiled.Import(path)
		check(t, err)
		for _, name := range slices.DeleteFunc(pkg.Scope().Names(), func(name string) bool { return !token.IsExported(name) }) {
			object := pkg.Scope().Lookup(name)
			exported = append(exported, object)
			_, isType := object.(*types.TypeName)
			if named, ok := types.Unalias(object.Type()).(*types.Named); ok && isType {
				api.public[named.Obj()] = pkg.Name() + "." + name
			}
		}
	}
	for _, object := range exported {
		api.object(object)
	}
	for _, key := range []string{"test", "focus", "model", "curve", "functional", "method_a_levels", "measure", "size_curve"} {
		for _, choice := range cpmon.Choices(key) {
			api.add("choice %s = %s", key, choice)
		}
	}
	Require(t, "api", api.facts)
}

// apiListing says what a program can rely on. A type goes by its public name, so
// it may move to an internal package and leave an alias.
type apiListing struct {
	public map[*types.TypeName]string
	facts  []string
}

func (a *apiListing) add(format string, args ...any) {
	a.facts = append(a.facts, fmt.Sprintf(format, args...))
}

func (a *apiListing) object(object types.Object) {
	name := object.Pkg().Name() + "." + object.Name()
	switch object := object.(type) {
	case *types.Const:
		a.add("const %s %s = %s", name, a.spell(object.Type()), object.Val().ExactString())
	case *types.Var:
		a.add("var %s %s", name, a.spell(object.Type()))
	case *types.Func:
		a.add("func %s %s", name, a.spell(object.Type()))
	case *types.TypeName:
		a.definition(name, object.Type())
	}
}

func (a *apiListing) definition(name string, t types.Type) {
	if fields, ok := t.Underlying().(*types.Struct); ok {
		a.add("type %s struct", name)
		for i := range fields.NumFields() {
			a.field(name, fields.Field(i), reflect.StructTag(fields.Tag(i)).Get("json"))
		}
	} else {
		a.add("type %s %s", name, a.spell(t.Underlying()))
	}
	if types.Comparable(t) {
		a.add("type %s is comparable", name)
	}
	for receiver, t := range map[string]types.Type{name: t, "*" + name: types.NewPointer(t)} {
		for method := range types.NewMethodSet(t).Methods() {
			if method.Obj().Exported() {
				a.add("method (%s).%s %s", receiver, method.Obj().Name(), a.spell(method.Type()))
			}
		}
	}
}

func (a *apiListing) field(owner string, field *types.Var, jsonTag string) {
	if !field.Exported() {
		return
	}
	name := owner + "." + field.Name()
	a.add("field %s %s", name, a.spell(field.Type()))
	if field.Embedded() {
		a.add("field %s is embedded", name)
	}
	if key, options, _ := strings.Cut(jsonTag, ","); key != "" && key != "-" {
		a.add("json %s is %q", name, key)
		if options == "" {
			a.add("json %s is always written", name)
		}
	}
}

// spell leaves out the names of parameters.
func (a *apiListing) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if name, ok := a.public[t.Obj()]; ok {
			return name
		}
		if t.TypeArgs().Len() > 0 {
			return t.Obj().Pkg().Path() + "." + t.Obj().Name() + "[" + a.spellAll(slices.Collect(t.TypeArgs().Types())) + "]"
		}
	case *types.Pointer:
		return "*" + a.spell(t.Elem())
	case *types.Slice:
		return "[]" + a.spell(t.Elem())
	case *types.Array:
		return fmt.Sprintf("[%d]%s", t.Len(), a.spell(t.Elem()))
	case *types.Map:
		return "map[" + a.spell(t.Key()) + "]" + a.spell(t.Elem())
	case *types.Signature:
		parameters := a.spellTuple(t.Params())
		if t.Variadic() {
			parameters += "..."
		}
		return "(" + parameters + ") (" + a.spellTuple(t.Results()) + ")"
	}
	return types.Unalias(t).String()
}

func (a *apiListing) spellTuple(tuple *types.Tuple) string {
	var all []types.Type
	for variable := range tuple.Variables() {
		all = append(all, variable.Type())
	}
	return a.spellAll(all)
}

func (a *apiListing) spellAll(all []types.Type) string {
	names := make([]string, len(all))
	for i, t := range all {
		names[i] = a.spell(t)
	}
	return strings.Join(names, ", ")
}
