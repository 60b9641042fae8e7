"""A clean text file, saved again in the ways that people and spreadsheets do."""

import csv
import io
import re
import unicodedata


def _cells(text, delimiter=",", change=lambda cell: cell, **style):
    out = io.StringIO()
    rows = ([change(cell) for cell in row] for row in csv.reader(io.StringIO(text)))
    csv.writer(out, delimiter=delimiter, lineterminator="\n", **style).writerows(rows)
    return out.getvalue().encode()


def _decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", cell) else cell


def _padded_to_width(text):
    width = max(line.count(",") for line in text.splitlines())
    return "".join(line + "," * (width - line.count(",")) + "\n" for line in text.splitlines()).encode()


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip("\n").encode(),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
}
CSV = ANY_TEXT | {
    "semicolons and decimal commas": lambda text: _cells(text, ";", _decimal_comma),
    "quoted decimal commas": lambda text: _cells(text, ",", _decimal_comma),
    "tabs": lambda text: _cells(text, "\t"),
    "all quoted": lambda text: _cells(text, quoting=csv.QUOTE_ALL),
    "padding": lambda text: _cells(text, change=lambda cell: f" {cell}  "),
    "empty cells": lambda text: _padded_to_width(text) + b",,,\n",
    "split accents": lambda text: unicodedata.normalize("NFD", text).encode(),
    "a title": lambda text: f"North field, 1 June\n# Source: the office\n\n{text}".encode(),
}
