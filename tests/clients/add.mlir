func.func @add(%left: tensor<16xi32>, %right: tensor<16xi32>) -> tensor<16xi32> {
  %sum = arith.addi %left, %right : tensor<16xi32>
  return %sum : tensor<16xi32>
}
