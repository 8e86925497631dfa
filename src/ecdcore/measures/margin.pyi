from ecdcore.base.arrays import Floats
from ecdcore.form.model import Model

def marginal_give(model: Model, output: Floats, row_price: Floats, room: Floats) -> Floats: ...
