//! Statements that read and write through a value.

use super::spelling::{bare, element, number};
use super::{Access, Extent, Generator, Value};

impl Generator {
    pub(super) fn use_any(&mut self) {
        let shape = self.shape();
        let value = self.value(shape);
        self.use_value(&value);
    }

    pub(super) fn use_value(&mut self, value: &Value) {
        if value.shape.access == Access::Write && self.one_in(3) {
            self.write(value);
        }
        match value.shape.extent {
            Extent::One => {
                let test = if self.one_in(4) { format!("if ({}) ", value.pointer) } else { String::new() };
                self.line(format!("{test}mix({});", number(value.shape, &format!("*{}", value.pointer))));
            }
            Extent::Text if !self.one_in(4) => self.read_text(value),
            _ => self.read_array(value),
        }
    }

    fn write(&mut self, value: &Value) {
        let Value { pointer, length, shape } = value;
        let (ty, small) = (shape.element, element(*shape, "SMALL"));
        match self.choose("write", if shape.extent == Extent::One { 1 } else { 6 }) {
            0 => self.line(format!("*{pointer} = {small};")),
            1 => self.line(format!("{pointer}[{length} - 1] = {small};")),
            2 => self.line(format!("memmove({pointer}, {pointer} + 1, ({length} - 1) * sizeof({ty}));")),
            3 => {
                let name = format!("order_{}", ty.replace(' ', "_"));
                self.declare_once(&format!(
                    "static int {name}(const void *a, const void *b) {{ return memcmp(a, b, sizeof({ty})); }}"
                ));
                self.line(format!("qsort({pointer}, {length}, sizeof({ty}), {name});"));
            }
            _ => {
                let i = self.name("i");
                self.line(format!("for (size_t {i} = 0; {i} < {length}; {i}++) {pointer}[{i}] = {small};"));
            }
        }
    }

    fn read_array(&mut self, value: &Value) {
        let Value { pointer, length, shape } = value;
        let (i, at, ty, start) = (self.name("i"), self.name("at"), shape.pointee(), bare(pointer));
        let mix = |element: String| format!("mix({});", number(*shape, &element));
        let indexed = mix(format!("{pointer}[{i}]"));
        let statement = match self.choose("read_array", 22) {
            0 => mix(format!("{pointer}[{}]", shape.least - 1)),
            1 => mix(format!("{pointer}[checksum % {length}]")),
            2 => mix(format!("*({pointer} + {length} - 1)")),
            3 => format!("EACH({i}, {length}) {}", mix(format!("AT({start}, {i})"))),
            4 => format!("for (int {i} = {length} - 1; {i} >= 0; {i}--) {indexed}"),
            5 => format!("for ({ty} *{at} = {start}; {at} < {pointer} + {length}; {at}++) {}", mix(format!("*{at}"))),
            6 => format!(
                "{ty} *{at} = {start}, *{at}_end = {at} + {length}; while ({at} != {at}_end) {}",
                mix(format!("*{at}++"))
            ),
            7 => format!("{ty} *{at} = {pointer} + {length}; while ({at} > {pointer}) {}", mix(format!("*--{at}"))),
            8 => format!("{ty} *{at} = {pointer} + {length}; {} mix({at} - {pointer});", mix(format!("{at}[-1]"))),
            9 => format!(
                "const unsigned char *{at} = (const unsigned char *){pointer}; \
                 for (size_t {i} = 0; {i} < {length} * sizeof({ty}); {i}++) mix({at}[{i}]);"
            ),
            10 => {
                self.declare_once(
                    "static void mix_bytes(const void *data, size_t size) {\n    \
                     const unsigned char *bytes = data;\n    while (size--) mix(*bytes++);\n}",
                );
                format!("mix_bytes({start}, {length} * sizeof *{pointer});")
            }
            11 => format!(
                "{element} *{at} = malloc({length} * sizeof({ty})); memcpy({at}, {start}, {length} * sizeof({ty})); \
                 {} free({at});",
                mix(format!("{at}[{length} - 1]")),
                element = shape.element
            ),
            12 => {
                let first = mix(format!("*{at}_rest"));
                self.declare_at_top(format!(
                    "static void {at}_walk({ty} *{at}_rest, size_t {at}_left) {{\n    if ({at}_left == 0) return;\n    \
                     {first}\n    {at}_walk({at}_rest + 1, {at}_left - 1);\n}}"
                ));
                format!("{at}_walk({start}, {length});")
            }
            13 => format!(
                "{ty} **{at} = malloc(2 * sizeof *{at}); {at}[0] = {at}[1] = {start}; {} free({at});",
                mix(format!("{at}[1][{length} - 1]"))
            ),
            14 => format!(
                "{ty} *{at} = NULL; for (int {i} = 0; {i} < {length}; {i}++) if (!{at} || checksum % 2) \
                 {at} = &{pointer}[{i}]; {}",
                mix(format!("*{at}"))
            ),
            15 => format!("const char *{at} = memchr({start}, 1, {length} * sizeof({ty})); if ({at}) mix(*{at});"),
            _ => format!("for (int {i} = 0; {i} < {length}; {i}++) {indexed}"),
        };
        self.line(statement);
    }

    fn read_text(&mut self, value: &Value) {
        let (pointer, start, ty) = (&value.pointer, bare(&value.pointer), value.shape.pointee());
        let at = self.name("at");
        let statement = match self.choose("read_text", 9) {
            0 => format!("mix(strlen({start}));"),
            1 => format!("printf(\"%s\\n\", {start});"),
            2 => format!("for ({ty} *{at} = {start}; *{at}; {at}++) mix(*{at});"),
            3 => format!("for (int {at} = 0; {pointer}[{at}] != 0; {at}++) mix({pointer}[{at}]);"),
            4 => format!("{ty} *{at} = {start}; while (*{at}) mix(*{at}++);"),
            5 => format!("{ty} *{at} = strchr({start}, '='); if ({at}) mix({at}[1]);"),
            6 => format!("mix({pointer}[strlen({start}) - 1]);"),
            7 => format!("if (*{pointer} && {pointer}[1]) mix({pointer}[2]);"),
            _ => format!("mix(strcmp({start}, \"a=b\") > 0);"),
        };
        self.line(statement);
    }
}
