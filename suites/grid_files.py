"""Files of grid services under `gridproof validate` and `gridproof diff`."""

from pathlib import Path

from gridproof.core.formats import FileOptions
from gridproof.core.result import CaseResult
from gridproof.inputs.sources import Source
from gridproof.inputs.xml import root_name


class ServiceFormat:
    name = "grid-services"
    description = "files of grid services, such as OutputtoGSP.xml"

    def recognises(self, path: Path, options: FileOptions) -> bool:
        return path.is_file() and root_name(Source(path, encoding=options.encoding).head) == "services"

    def validate(self, path: Path, options: FileOptions) -> list[CaseResult]:
        from gridproof.standards.grid.service_files import validate_services

        return validate_services(Source(path, encoding=options.encoding))

    def diff(self, reference: Path, candidate: Path, options: FileOptions) -> list[CaseResult]:
        from gridproof.standards.grid.service_files import diff_services

        expected, actual = (Source(each, encoding=options.encoding) for each in (reference, candidate))
        return diff_services(expected, actual, options.tolerance)


FORMAT = ServiceFormat()
