from .files import save as save
from .kinds import result as result
from .performance import sweep as sweep
