package decode

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/avro"
)

// CompileAvro prepares a schema, given after those that it refers to. A field that
// has been renamed goes by its alias if that is what the settings still say.
func CompileAvro(settings Settings, sources ...Source) (*Schema, error) {
	c := avroCompiler{schema: new(Schema), settings: settings, named: map[string]*avroType{}}
	var cache avro.SchemaCache
	for _, source := range sources {
		parsed, err := cache.Parse(source.Text, avro.WithLaxNames(nil))
		if err != nil {
			return nil, err
		}
		c.schema.avro = c.compile(parsed.Root(), "")
	}
	return c.schema, c.err
}

type avroCompiler struct {
	schema   *Schema
	settings Settings
	named    map[string]*avroType
	err      error
}

var avroPrimitives = map[string]avroType{
	"null": {form: avroNull}, "boolean": {form: avroBoolean, size: 1}, "int": {form: avroInteger}, "long": {form: avroInteger},
	"float": {form: avroFloat, size: 4}, "double": {form: avroDouble, size: 8}, "string": {form: avroString}, "bytes": {form: avroBlob},
}

func (c *avroCompiler) compile(node *avro.SchemaNode, namespace string) *avroType {
	t, isPrimitive := avroPrimitives[node.Type]
	fullName := node.Name
	if slices.Contains([]string{"record", "error", "enum", "fixed"}, node.Type) {
		if dot := strings.LastIndexByte(fullName, '.'); dot >= 0 {
			namespace = fullName[:dot]
		} else {
			namespace = node.Namespace
			fullName = strings.TrimPrefix(namespace+"."+fullName, ".")
		}
		c.named[fullName] = &t
	}
	switch {
	case isPrimitive:
	case node.Type == "record" || node.Type == "error":
		t.form, t.decimal = avroRecord, fullName == variableScaleDecimal
		for i := range node.Fields {
			field := &node.Fields[i]
			t.parts = append(t.parts, avroPart{c.schema.addName(c.nameOf(field)), c.compile(&field.Type, namespace)})
		}
	case node.Type == "enum":
		t.form = avroEnum
		for _, symbol := range node.Symbols {
			t.symbols = append(t.symbols, c.schema.addName(symbol))
		}
	case node.Type == "fixed" && node.Size > 0:
		t.form, t.size = avroBlob, node.Size
	case node.Type == "fixed": // of no bytes, as null is
	case node.Type == "array":
		t.form, t.parts = avroArray, []avroPart{{avroType: c.compile(node.Items, namespace)}}
	case node.Type == "map":
		t.form, t.parts = avroMap, []avroPart{{avroType: c.compile(node.Values, namespace)}}
	case node.Type == "union" && node.Branches != nil:
		t.form = avroUnion
		for i := range node.Branches {
			t.parts = append(t.parts, avroPart{avroType: c.compile(&node.Branches[i], namespace)})
		}
	default:
		if known := cmp.Or(c.named[namespace+"."+node.Type], c.named[node.Type]); known != nil {
			return known
		}
		c.err = fmt.Errorf("the type %q is not defined", node.Type)
	}
	t.setMeaning(node)
	return &t
}

func (c *avroCompiler) nameOf(field *avro.SchemaField) string {
	if i := slices.IndexFunc(field.Aliases, c.settings.Mentions); i >= 0 && !c.settings.Mentions(field.Name) {
		return field.Aliases[i]
	}
	return field.Name
}

var avroTimeUnits = map[string]time.Duration{
	"timestamp-millis": time.Millisecond, "timestamp-micros": time.Microsecond, "timestamp-nanos": time.Nanosecond, "date": 24 * time.Hour,
}

// setMeaning applies a logical type, or the name that Kafka Connect gives in its place.
func (t *avroType) setMeaning(node *avro.SchemaNode) {
	if t.form == avroBlob && node.LogicalType == "decimal" {
		t.decimal, t.scale = true, node.Scale
	}
	if t.form != avroInteger {
		return
	}
	logical, local := strings.CutPrefix(node.LogicalType, "local-")
	if t.timeKind, t.unit = kindInstant, avroTimeUnits[logical]; local || logical == "date" {
		t.timeKind = kindWall
	}
	if name, ok := node.Props["connect.name"].(string); ok && t.unit == 0 {
		t.timeKind, t.unit = logicalTime(name)
	}
}
