//! Linked lists whose nodes hold values.

use super::Generator;

impl Generator {
    pub(super) fn list(&mut self) {
        let shape = self.shape();
        let (holder, list) = (self.holder(shape), self.name("list"));
        let (next, item) = (format!("{list}_next"), format!("{list}_item"));
        let node = format!("struct {list}");
        let link = if self.one_in(3) {
            self.declare_at_top(format!("typedef {node} *{list}_link;"));
            format!("{list}_link ")
        } else {
            format!("{node} *")
        };
        self.declare_at_top(format!("{node} {{ {link}{next}; {} {item}; }};", holder.ty));
        self.line(format!("{link}{list} = NULL;"));

        for _ in 0..self.rng.u8(1..3) {
            let (value, new) = (self.value(shape), self.name("node"));
            self.line(format!("{link}{new} = calloc(1, sizeof *{new});"));
            self.assign(&holder.slot(&format!("{new}->{item}."), shape), &value);
            let insertion = self.pick(&[
                format!("{new}->{next} = {list}; {list} = {new};"),
                format!(
                    "{link}*{new}_at = &{list}; while (*{new}_at) {new}_at = &(*{new}_at)->{next}; *{new}_at = {new};"
                ),
            ]);
            self.line(insertion);
        }
        if self.rng.bool() {
            self.declare_at_top(format!(
                "static {link}{list}_reverse({link}rest, {link}done) {{\n    if (!rest) return done;\n    \
                 {link}after = rest->{next};\n    rest->{next} = done;\n    return {list}_reverse(after, rest);\n}}"
            ));
            self.line(format!("{list} = {list}_reverse({list}, NULL);"));
        }

        let at = self.name("node");
        self.block(&format!("for ({link}{at} = {list}; {at}; {at} = {at}->{next})"), |this| {
            this.steps_with(holder.slot(&format!("{at}->{item}."), shape));
        });
        self.line(format!("while ({list}) {{ {link}{at}_gone = {list}; {list} = {list}->{next}; free({at}_gone); }}"));
    }
}
