"""Holds C to one statement a line, in the ways that clang-format and clang-tidy cannot. Takes the files to check.

The files are parsed without a preprocessor, so the test programs need not be built first.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import tree_sitter_c
from tree_sitter import Language, Node, Parser

PARSER = Parser(Language(tree_sitter_c.language()))
LOOPS = ("for_statement", "while_statement", "do_statement")

# Parentheses, with up to three more levels inside them.
PARENTHESES = rb"\((?:[^()]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))*\)"
DIRECTIVE = re.compile(rb"(?m)^[ \t]*#(?:.*\\\n)*.*")
DEFINITION = re.compile(rb"(?m)^#define \w+(?:\(.*?\))?((?:.*\\\n)*.*)")
# Macros that the parser would stumble over, and the plain C that is put in their place.
STAND_INS = {
    rb"\bFOR_EACH\w*" + PARENTHESES: b"while(1)",
    rb"\b(?:LIST_OF|_Atomic|__typeof__|typeof)" + PARENTHESES: b"int",
    rb"\b(?:EXPORT|VKAPI_ATTR|VKAPI_CALL|_Thread_local)\b": b"",
    rb"\b(?:\w*COMMANDS|CREATE_RENDER_PASS|WRAP\w*|__attribute__)" + PARENTHESES: b"",
}


def line_breaks(match: re.Match[bytes]) -> bytes:
    return b"\n" * match[0].count(b"\n")


def with_stand_ins(text: bytes) -> bytes:
    for pattern, stand_in in STAND_INS.items():
        for match in reversed(list(re.finditer(pattern, text))):
            text = text[: match.start()] + line_breaks(match) + stand_in + text[match.end() :]
    return text


def descendants(node: Node) -> Iterator[Node]:
    for child in node.named_children:
        yield child
        yield from descendants(child)


def has_long_body_without_braces(statement: Node) -> bool:
    if statement.type == "else_clause":
        body = statement.named_children[-1]
        if body.type == "if_statement":
            return False
    elif statement.type in (*LOOPS, "if_statement"):
        (body,) = statement.children_by_field_name("body") or statement.children_by_field_name("consequence")
    else:
        return False
    return body.type != "compound_statement" and b"\n" in (body.text or b"")


def fault_of(node: Node) -> str | None:
    parent = node.parent.type if node.parent else None
    if parent in ("for_statement", "comma_expression", "ERROR"):
        return None
    # An initialiser among a macro's arguments parses as a statement that lacks its semicolon.
    is_misread = node.has_error or (node.parent is not None and node.parent.children[-1].is_missing)
    if node.type == "comma_expression" and not is_misread:
        return "the comma operator belongs only in the header of a for loop"
    if node.type == "assignment_expression" and parent == "assignment_expression":
        return "give each assignment a statement of its own"
    if node.type == "declaration" and not is_misread:
        declarators = node.children_by_field_name("declarator")
        if len(declarators) > 1 and any(declarator.type == "init_declarator" for declarator in declarators):
            return "give a variable with an initialiser a declaration of its own"
    return None


def faults_in(text: bytes) -> Iterator[tuple[int, str]]:
    """The line and the description of each fault, in the code and in the bodies of its macros."""
    pieces = [(1, DIRECTIVE.sub(line_breaks, text))]
    for macro in DEFINITION.finditer(text):
        body = macro[1].replace(b"\\\n", b"\n").replace(b"##", b"").replace(b"#", b"")
        # A macro without a statement in it is a value or a list of values.
        wrapped = b"void macro(void) {%s;}" % body if b";" in body else b"int macro[] = {%s};" % body
        pieces.append((1 + text.count(b"\n", 0, macro.start()), wrapped))
    for first_line, piece in pieces:
        for node in descendants(PARSER.parse(with_stand_ins(piece)).root_node):
            if fault := fault_of(node):
                yield first_line + node.start_point.row, fault
            if has_long_body_without_braces(node):
                yield first_line + node.start_point.row, "a body of several lines needs braces"


def main(names: list[str]) -> int:
    faults = [f"{name}:{line}: {fault}" for name in names for line, fault in faults_in(Path(name).read_bytes())]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
