"""`fairamp catalogue`."""

import argparse
import sys

from babel.messages import Catalog
from babel.messages.pofile import write_po

from fairamp_backend.languages.catalogue import COMPLETE, load_catalogue
from fairamp_backend.languages.po_file import key_of, locale_of, read_po_file
from fairamp_shared import __version__
from fairamp_shared.errors import InputError

_HEADING = """# Fairamp's texts for households. Fill in those to change: an empty one stays as it is.
# Keep each {value} in braces as it is written, or leave it out."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "language", metavar="CODE", help="such as en, fa or pt_BR; save the output as CODE.po"
    )


def run(args: argparse.Namespace) -> None:
    if (locale := locale_of(args.language)) is None:
        raise InputError(f'"{args.language}" is no language code, such as en, fa or pt_BR')
    ours = load_catalogue(args.language, None).wordings
    blank = Catalog(locale, project="Fairamp", version=__version__, header_comment=_HEADING, fuzzy=False)
    for message in read_po_file(COMPLETE):
        if message.id:
            present = [f"Now: {form}" for form in ours.get(key_of(message), ())]
            blank.add(message.id, context=message.context, auto_comments=[*message.auto_comments, *present])
    write_po(sys.stdout.buffer, blank, width=0)
